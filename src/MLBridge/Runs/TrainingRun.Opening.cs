using System.Runtime.InteropServices;
using System.Text;
using MLBridge.Compute;
using MLBridge.Configs;
using MLBridge.Platform;
using MLBridge.Solutions;
using MLBridge.Text;

namespace MLBridge.Runs;

/// <summary>A run as rank 0 found or made it.</summary>
/// <param name="Folder">The folder, claimed.</param>
/// <param name="Config">The config to train, and to point errors at.</param>
/// <param name="State">The last good checkpoint's state, if there is one.</param>
/// <param name="IsNew">Whether the folder was just made, and so is to go if the input is bad.</param>
internal sealed record Opening(RunFolder Folder, Config Config, SavedState? State, bool IsNew);

/// <summary>Starts or restores the trainer of a run, on every rank.</summary>
internal sealed partial class TrainingRun
{
    /// <summary>Opens the run on rank 0 and hands it to the others, which get null if that failed.</summary>
    /// <param name="ranks">The processes of the job.</param>
    /// <param name="open">Called on rank 0 alone.</param>
    /// <param name="configure">Turns the run's compute options into this process's.</param>
    public static TrainingRun? Begin(
        ICollectives ranks,
        Func<Opening> open,
        Func<ComputeOptions, ComputeOptions> configure
    )
    {
        if (ranks.Rank > 0)
        {
            return Follow(ranks, configure);
        }

        Opening? opening = null;
        WorkStatus.Stage = "reading the input";
        try
        {
            opening = open();
        }
        finally
        {
            ranks.Broadcast(
                opening is null ? [] : Encoding.UTF8.GetBytes(System.IO.Path.GetFullPath(opening.Folder.Path))
            );
        }

        (RunFolder folder, Config config, SavedState? state, bool isNew) = opening;
        try
        {
            if (ranks.Size > 1)
            {
                ranks.Broadcast(Encoding.UTF8.GetBytes(folder.ConfigText));
                ranks.Broadcast(state is null ? [] : new Checkpoint("", state).Encode());
            }

            var run = new TrainingRun(folder, folder.Path, config, state, configure(config.Compute));
            if (state is null)
            {
                // With every default spelt out, a later release's defaults cannot change this run.
                ComputeOptions recorded = isNew
                    ? run.compute with
                    {
                        Threads = config.Compute.Threads,
                    }
                    : config.Compute;
                folder.WriteConfig(config.ToYaml(run.Trainer.Resolved, recorded, SampleCopies.Names));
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
        catch
        {
            folder.Dispose();
            throw;
        }
    }

    /// <summary>Makes something of a saved state. A checksum shows that a file is whole, not that it makes sense.</summary>
    /// <param name="run">The run's path, for an error.</param>
    /// <param name="problem">Its problem.</param>
    /// <param name="training">Its options.</param>
    /// <param name="compute">Where to compute.</param>
    /// <param name="state">A state of any format.</param>
    /// <param name="restore">Is given the back end and the state in the present format.</param>
    public static T Restore<T>(
        string run,
        BridgeProblem problem,
        TrainingOptions training,
        ComputeOptions compute,
        SavedState state,
        Func<Backend, SavedState, T> restore
    )
    {
        // Whatever goes wrong in loading libtorch and finding the device is no fault of the checkpoint's.
        var backend = new Backend(compute);
        try
        {
            return restore(backend, Format1.Upgrade(state, problem, training, backend));
        }
        catch (Exception error) when (CanComeFromState(error))
        {
            string cause = error.Message.Split('\n')[0].TrimEnd('.');
            throw UserText.Error(
                run,
                $"its checkpoint of iteration {state.Iteration} does not fit its config ({cause}). "
                    + "To use the one before, move that checkpoint out of the run.",
                error
            );
        }
    }

    private static bool CanComeFromState(Exception error) =>
        error
            is IndexOutOfRangeException
                or ArgumentException
                or ArithmeticException
                or InvalidOperationException
                or ExternalException
        && !LibraryLoadException.IsBehind(error)
        && !MachineMemory.RanOut(error);

    private static TrainingRun? Follow(ICollectives ranks, Func<ComputeOptions, ComputeOptions> configure)
    {
        if (Encoding.UTF8.GetString(ranks.Broadcast([])) is not { Length: > 0 } path)
        {
            return null;
        }

        string text = Encoding.UTF8.GetString(ranks.Broadcast([]));
        byte[] checkpoint = ranks.Broadcast([]);
        Config config = Config.Parse(text, System.IO.Path.Join(path, RunFolder.ConfigName), []);
        return new TrainingRun(
            null,
            path,
            config,
            checkpoint is [] ? null : Checkpoint.Decode(checkpoint).State,
            configure(config.Compute)
        );
    }
}
