using System.Diagnostics;
using MLBridge.Configs;
using MLBridge.Evaluation;
using MLBridge.Platform;
using MLBridge.Solutions;
using MLBridge.Solvers;

namespace MLBridge.Runs;

/// <summary>Training broke down. The message also says what the run has kept.</summary>
internal sealed class RunFailedException(string message, Exception? cause = null) : Exception(message, cause);

/// <summary>A trainer tied to its folder. All ranks hold the same state, and rank 0 alone writes.</summary>
internal sealed partial class TrainingRun : IDisposable
{
    /// <summary>The least time between pictures. A short training has just one, at its end.</summary>
    private const double PictureSeconds = 5;

    /// <summary>
    /// An iteration this long may be cut short by a signal, so the one before it is saved if that is cheap.
    /// </summary>
    private const double SlowIterationSeconds = 1;

    /// <summary>Saving takes 2% of the time at most.</summary>
    private const double TrainingPerSaving = 50;

    private readonly string givenPath;
    private readonly RunFolder? folder;
    private readonly ComputeOptions compute;
    private readonly Stopwatch clock = Stopwatch.StartNew();
    private double saveAt;
    private double savingSeconds;
    private int saved;

    private TrainingRun(RunFolder? folder, string path, Config config, SavedState? state, ComputeOptions compute)
    {
        this.folder = folder;
        this.compute = compute;
        givenPath = path;
        saved = state?.Iteration ?? -1;
        WorkStatus.WhatIsKept = WhatIsKept;
        WorkStatus.Stage = state is null ? "setting up: sampling the ends" : "setting up: restoring the checkpoint";
        (BridgeProblem problem, TrainingOptions training) = ProblemText.Whole(config, folder?.ConfigText ?? "");
        if (state is null)
        {
            Trainer = MemoryBudget.StartTrainer(problem, training, compute, saves: true);
            return;
        }

        new MemoryBudget(problem, training, compute, saves: true).Require();
        Trainer = Restore(path, problem, training, compute, state, (_, present) =>
            new Trainer(problem, training, compute, Referee.For, present)
        );
    }

    /// <summary>Where the run is now.</summary>
    public string Path => folder?.Path ?? givenPath;

    public Trainer Trainer { get; }

    private int Iteration => Trainer.History.Count;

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
            WorkStatus.Stage = Iteration == 0 ? "setting up: the warm start and the first iteration" : "training";
            bool wantsPicture = dashboard is not null && clock.Elapsed.TotalSeconds >= drawAt;
            (bool stops, bool draws) = Vote(stop.IsCancellationRequested, wantsPicture);
            if (Trainer.Finished)
            {
                Draw(dashboard);
                return;
            }

            if (stops)
            {
                Save(dashboard);
                throw new OperationCanceledException(
                    $"stopped and saved after iteration {Iteration}. Go on with: mlbridge resume {Path}"
                );
            }

            if (draws)
            {
                drawAt = SaveAndDraw(dashboard);
            }

            double began = clock.Elapsed.TotalSeconds;
            TrainingProgress progress = Iterate();
            double now = clock.Elapsed.TotalSeconds;
            bool wasSlow = now - began > Math.Max(SlowIterationSeconds, TrainingPerSaving * savingSeconds);
            dashboard?.Log(progress);
            if (Trainer.Finished || wasSlow || now >= saveAt)
            {
                Save(dashboard);
            }

            report(progress);
        }
    }

    public void Dispose()
    {
        string kept = WhatIsKept();
        WorkStatus.WhatIsKept = () => kept;
        WorkStatus.Stage = null;
        Trainer.Dispose();
        folder?.Dispose();
    }

    /// <summary>It looks at the disk, since any rank may be asked, and at any moment of a save.</summary>
    private string WhatIsKept()
    {
        string path = Path;
        if (!RunFolder.IsRun(path))
        {
            return $"{path} holds no run.";
        }

        string kept = RunFolder.Open(path).Checkpoints.List() is [var latest, ..]
            ? $"keeps its checkpoint of iteration {CheckpointFolder.Iteration(latest)}"
            : "has no checkpoint yet";
        return $"{path} {kept}. Go on with: mlbridge resume {path}";
    }

    /// <summary>What any rank wants, all do.</summary>
    private (bool Stops, bool Draws) Vote(bool stops, bool draws)
    {
        Span<float> votes = [stops ? 1 : 0, draws ? 1 : 0];
        compute.Ranks.Sum(votes);
        return (votes[0] > 0, votes[1] > 0);
    }

    /// <summary>Saves first, since a signal may cut the drawing short. Returns the time of the next picture.</summary>
    private double SaveAndDraw(Dashboard? dashboard)
    {
        // Pictures grow rarer as training goes on, and take about 3% of the time at most.
        const double ShareOfTimeTrained = 0.25;
        const double TrainingPerDrawing = 30;
        double before = clock.Elapsed.TotalSeconds;
        if (saved != Iteration)
        {
            Save(dashboard);
        }

        Draw(dashboard);
        double pause = Math.Max(
            ShareOfTimeTrained * before,
            TrainingPerDrawing * (clock.Elapsed.TotalSeconds - before)
        );
        return before + Math.Max(PictureSeconds, pause);
    }

    private TrainingProgress Iterate()
    {
        try
        {
            return Trainer.Iterate();
        }
        catch (DivergenceException error) when (folder is not null)
        {
            throw new RunFailedException(
                $"{error.Message} {Path} keeps its last good checkpoint, of iteration {saved}.",
                error
            );
        }
    }

    private void Draw(Dashboard? dashboard)
    {
        WorkStatus.Stage = "drawing TensorBoard's pictures";

        // Every rank walks its share of the paths.
        var portrait = new Portrait(
            Subject.Of(Trainer.Solution, Trainer.History is [.., var last] ? last.Steps : 0),
            work: 2e9,
            mostPaths: 4096,
            moments: 13
        );
        dashboard?.Draw(Iteration, portrait);
        WorkStatus.Stage = "training";
    }

    /// <summary>A kill costs a tenth of the time trained, and at most a minute's worth.</summary>
    private void Save(Dashboard? dashboard)
    {
        if (folder is null)
        {
            return;
        }

        double before = clock.Elapsed.TotalSeconds;
        SavedState state = Trainer.Capture();
        try
        {
            folder.Save(state);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            string kept = saved < 0 ? "" : $" The checkpoint of iteration {saved} is intact.";
            throw new IOException(
                $"{error.Message.TrimEnd('.')}.{kept} Make room or allow writing, then: mlbridge resume {Path}",
                error
            );
        }

        double now = clock.Elapsed.TotalSeconds;
        saved = state.Iteration;
        savingSeconds = now - before;
        saveAt = now + Math.Clamp(Math.Max(now / 10, TrainingPerSaving * savingSeconds), 0.25, 60);
        dashboard?.Log(state, Trainer.Solution.Weights.Select(weight => weight.Name));
    }
}
