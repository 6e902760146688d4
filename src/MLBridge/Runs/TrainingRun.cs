using System.Diagnostics;
using System.Text;
using MLBridge.Evaluation;
using MLBridge.Platform;
using MLBridge.Training;

namespace MLBridge.Runs;

/// <summary>A run as rank 0 found or made it.</summary>
/// <param name="Folder">The folder, claimed.</param>
/// <param name="Config">The config to train, and to point errors at.</param>
/// <param name="State">The last good checkpoint's state, if there is one.</param>
/// <param name="IsNew">Whether the folder was just made, and so is to go if the input is bad.</param>
internal sealed record Opening(RunFolder Folder, Config Config, TrainingState? State, bool IsNew);

/// <summary>Training broke down. The message also says what the run has kept.</summary>
internal sealed class RunFailedException(string message, Exception cause) : Exception(message, cause);

/// <summary>A trainer tied to its folder. All ranks hold the same state, and rank 0 alone writes.</summary>
internal sealed class TrainingRun : IDisposable
{
    /// <summary>The least time between pictures. A short training has just one, at its end.</summary>
    private const double PictureSeconds = 5;

    private readonly RunFolder? folder;
    private readonly ComputeOptions compute;
    private readonly Stopwatch clock = Stopwatch.StartNew();
    private double saveAt;
    private int saved;

    private TrainingRun(RunFolder? folder, string path, Config config, TrainingState? state, ComputeOptions compute)
    {
        (this.folder, Path, this.compute, saved) = (folder, path, compute, state?.Iteration ?? -1);
        (BridgeProblem problem, TrainingOptions training) = ProblemText.Whole(config, folder?.ConfigText ?? "");
        Trainer = state is null ? new Trainer(problem, training, compute) : Restore(path, problem, training, compute, state);
    }

    public string Path { get; }

    public Trainer Trainer { get; }

    private int Iteration => Trainer.History.Count;

    /// <summary>Opens the run on rank 0 and hands it to the others, which get null if that failed.</summary>
    /// <param name="ranks">The processes of the job.</param>
    /// <param name="open">Called on rank 0 alone.</param>
    /// <param name="configure">Turns the run's compute options into this process's.</param>
    public static TrainingRun? Begin(ICollectives ranks, Func<Opening> open, Func<ComputeOptions, ComputeOptions> configure)
    {
        if (ranks.Rank > 0)
        {
            return Follow(ranks, configure);
        }

        Opening? opening = null;
        try
        {
            opening = open();
        }
        finally
        {
            ranks.Broadcast(opening is null ? [] : Encoding.UTF8.GetBytes(System.IO.Path.GetFullPath(opening.Folder.Path)));
        }

        (RunFolder folder, Config config, TrainingState? state, bool isNew) = opening;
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
                ComputeOptions recorded = isNew ? run.compute with { Threads = config.Compute.Threads } : config.Compute;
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

    /// <summary>A trainer in a saved state. A checksum shows that a file is whole, but not that its arrays make sense.</summary>
    public static Trainer Restore(string run, BridgeProblem problem, TrainingOptions training, ComputeOptions compute, TrainingState state)
    {
        try
        {
            var trainer = new Trainer(problem, training, compute, state);
            return trainer.History.Count == state.Iteration ? trainer : throw new InvalidOperationException();
        }
        catch (Exception error) when (error is IndexOutOfRangeException or ArgumentException or ArithmeticException or InvalidOperationException or System.Runtime.InteropServices.ExternalException)
        {
            throw UserText.Error(run, $"its checkpoint of iteration {state.Iteration} does not fit its config. Delete that checkpoint to use the one before.", error);
        }
    }

    /// <summary>Trains to the end. The clock decides when to save and draw, and never what is learnt.</summary>
    /// <param name="report">Told of each iteration, on rank 0.</param>
    /// <param name="draw">Makes TensorBoard's pictures.</param>
    /// <param name="stop">Asks to save and stop, from any rank.</param>
    /// <exception cref="OperationCanceledException">It was stopped, and has saved.</exception>
    public void Train(Action<TrainingProgress> report, Painter draw, CancellationToken stop)
    {
        using Dashboard? dashboard = folder is null ? null : new Dashboard(folder, Iteration, draw, compute.Logger);
        double drawAt = clock.Elapsed.TotalSeconds + PictureSeconds;
        Save(dashboard);
        while (true)
        {
            Span<float> votes = [stop.IsCancellationRequested ? 1 : 0, dashboard is not null && clock.Elapsed.TotalSeconds >= drawAt ? 1 : 0];
            compute.Ranks.Sum(votes);
            if (Trainer.Finished)
            {
                Draw(dashboard);
                return;
            }

            if (votes[0] > 0)
            {
                Save(dashboard);
                throw new OperationCanceledException($"stopped and saved after iteration {Iteration}. Go on with: mlbridge resume {Path}");
            }

            if (votes[1] > 0)
            {
                double before = clock.Elapsed.TotalSeconds;
                Draw(dashboard);
                drawAt = before + Math.Max(Math.Max(PictureSeconds, before / 4), 30 * (clock.Elapsed.TotalSeconds - before));
            }

            TrainingProgress progress = Iterate();
            dashboard?.Log(progress);
            if (Trainer.Finished || clock.Elapsed.TotalSeconds >= saveAt)
            {
                Save(dashboard);
            }

            report(progress);
        }
    }

    public void Dispose()
    {
        Trainer.Dispose();
        folder?.Dispose();
    }

    private static TrainingRun? Follow(ICollectives ranks, Func<ComputeOptions, ComputeOptions> configure)
    {
        if (Encoding.UTF8.GetString(ranks.Broadcast([])) is not { Length: > 0 } path)
        {
            return null;
        }

        (string text, byte[] checkpoint) = (Encoding.UTF8.GetString(ranks.Broadcast([])), ranks.Broadcast([]));
        Config config = Config.Parse(text, System.IO.Path.Join(path, RunFolder.ConfigName), []);
        return new TrainingRun(null, path, config, checkpoint is [] ? null : Checkpoint.Decode(checkpoint).State, configure(config.Compute));
    }

    private TrainingProgress Iterate()
    {
        try
        {
            return Trainer.Iterate();
        }
        catch (DivergenceException error) when (folder is not null)
        {
            throw new RunFailedException($"{error.Message} {Path} keeps its last good checkpoint, of iteration {saved}.", error);
        }
    }

    private void Draw(Dashboard? dashboard)
    {
        // Every rank walks its share of the paths.
        var portrait = new Portrait(Subject.Of(Trainer), work: 2e9, mostPaths: 4096, moments: 13);
        dashboard?.Draw(Iteration, portrait);
    }

    /// <summary>A kill costs a tenth of the time trained, at most a minute's worth, and saving takes 2% of it at most.</summary>
    private void Save(Dashboard? dashboard)
    {
        if (folder is null)
        {
            return;
        }

        double before = clock.Elapsed.TotalSeconds;
        TrainingState state = Trainer.Capture();
        try
        {
            folder.Save(state);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            string kept = saved < 0 ? "" : $" The checkpoint of iteration {saved} is intact.";
            throw new IOException($"{error.Message.TrimEnd('.')}.{kept} Make room or allow writing, then: mlbridge resume {Path}", error);
        }

        double now = clock.Elapsed.TotalSeconds;
        (saved, saveAt) = (state.Iteration, now + Math.Clamp(Math.Max(now / 10, 50 * (now - before)), 0.25, 60));
        dashboard?.Log(state, Trainer.Weights.Select(weight => weight.Name));
    }
}
