using System.Text;
using MLBridge.Configs;
using MLBridge.Platform;
using MLBridge.Solutions;
using MLBridge.Tables;

namespace MLBridge.Runs;

/// <summary>Opens a run on rank 0, and hands its path, its config and its checkpoint to the other ranks.</summary>
internal static class RunStart
{
    /// <param name="ranks">The processes of the job.</param>
    /// <param name="open">Called on rank 0 alone.</param>
    /// <param name="configure">Turns the run's compute options into this process's.</param>
    public static ActiveRun Begin(
        ICollectives ranks,
        Func<RunOpening> open,
        Func<ComputeOptions, ComputeOptions> configure
    )
    {
        Manifest.PrepareAhead();
        try
        {
            return ranks.Rank == 0 ? Lead(ranks, OpenAndAnnounce(ranks, open), configure) : Follow(ranks, configure);
        }
        catch
        {
            WorkStatus.Stage = null;
            throw;
        }
    }

    /// <summary>An empty path tells the others that there is no run to wait for.</summary>
    private static RunOpening OpenAndAnnounce(ICollectives ranks, Func<RunOpening> open)
    {
        WorkStatus.Stage = "reading the input";
        string path = "";
        try
        {
            RunOpening opening = TorchRuntime.LoadDuring(open);
            path = Path.GetFullPath(opening.Folder.Path);
            return opening;
        }
        finally
        {
            ranks.Broadcast(Encoding.UTF8.GetBytes(path));
        }
    }

    private static ActiveRun Lead(
        ICollectives ranks,
        RunOpening opening,
        Func<ComputeOptions, ComputeOptions> configure
    )
    {
        (RunFolder folder, Config config, SavedState? state, bool isNew) = opening;
        try
        {
            if (ranks.Size > 1)
            {
                ranks.Broadcast(Encoding.UTF8.GetBytes(folder.ConfigText));
                ranks.Broadcast(state is null ? [] : new Checkpoint("", state).Encode());
            }

            var run = new ActiveRun(folder, folder.Path, config, state, configure(config.Compute));
            if (state is null)
            {
                // With every default spelt out, a later release's defaults cannot change this run.
                ComputeOptions chosen = isNew ? run.Compute : config.Compute;
                ComputeOptions recorded = chosen with { Threads = config.Compute.Threads };
                TrainingOptions training = NetworkCopy.Named(run.Trainer.ForConfig(config.Training));
                folder.WriteConfig(config.ToYaml(training, recorded));
            }

            return run;
        }
        catch (InputException error)
        {
            if (isNew)
            {
                folder.Discard();
            }

            folder.Dispose();
            throw config.Locate(error);
        }
        catch (Exception error)
        {
            if (isNew && error is LibraryLoadException)
            {
                folder.Discard();
            }

            folder.Dispose();
            throw;
        }
    }

    private static ActiveRun Follow(ICollectives ranks, Func<ComputeOptions, ComputeOptions> configure)
    {
        string path = Encoding.UTF8.GetString(ranks.Broadcast([]));
        if (path.Length == 0)
        {
            throw new RunFailedException("rank 0 could not open the run.");
        }

        string text = Encoding.UTF8.GetString(ranks.Broadcast([]));
        byte[] checkpoint = ranks.Broadcast([]);
        Config config = Config.Parse(text, Path.Join(path, RunLayout.Config), []);
        SavedState? state = checkpoint is [] ? null : Checkpoint.Decode(checkpoint).State;
        return new ActiveRun(folder: null, path, config, state, configure(config.Compute));
    }
}
