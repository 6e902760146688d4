using MLBridge.Evaluation;
using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.Solutions;

namespace MLBridge.Runs;

/// <summary>Trains a run to its end, with checkpoints and TensorBoard's events on the way.</summary>
internal sealed class RunLoop(ActiveRun run, Func<Chart, byte[]>? painter) : IDisposable
{
    /// <summary>A picture in TensorBoard is a glance, so it gets far less work than a report's.</summary>
    private const double PictureWork = 2e9;
    private const int PicturePaths = 4096;
    private const int PictureMoments = 13;

    private readonly RunPace pace = new();
    private readonly Dashboard? dashboard = run.Folder is { } folder
        ? new Dashboard(folder, run.Trainer.Iteration, painter, run.Compute.Logger)
        : null;

    private ChainTrainer Trainer => run.Trainer;

    private int Iteration => Trainer.Iteration;

    /// <exception cref="OperationCanceledException">It was stopped, and has saved.</exception>
    public void Train(IProgress<TrainingProgress>? progress, CancellationToken stop)
    {
        Save();
        while (true)
        {
            WorkStatus.Stage = Iteration == 0 ? "setting up: the warm start and the first iteration" : "training";
            (bool stops, bool draws) = Vote(stop.IsCancellationRequested, dashboard is not null && pace.IsPictureDue);
            if (Trainer.Finished)
            {
                Draw(Trainer.Legs);
                return;
            }

            if (stops)
            {
                Save();
                throw new OperationCanceledException(
                    $"stopped and saved after iteration {Iteration}. Go on with: mlbridge resume {run.Path}",
                    stop
                );
            }

            if (draws)
            {
                SaveAndDraw();
            }

            TrainingProgress done = IterateAndLog();
            progress?.Report(done);
        }
    }

    public void Dispose() => dashboard?.Dispose();

    /// <summary>What any rank wants, all do.</summary>
    private (bool Stops, bool Draws) Vote(bool stops, bool draws)
    {
        Span<float> votes = [stops ? 1 : 0, draws ? 1 : 0];
        run.Compute.Ranks.Sum(votes);
        return (votes[0] > 0, votes[1] > 0);
    }

    private TrainingProgress IterateAndLog()
    {
        double began = pace.Now;
        TrainingProgress done;
        try
        {
            done = Trainer.Iterate();
        }
        catch (DivergenceException error) when (run.Folder is not null)
        {
            string kept = $"{run.Path} keeps its last good checkpoint, of iteration {run.SavedIteration}.";
            throw new DivergenceException($"{error.Message} {kept}", error);
        }

        dashboard?.Log(Trainer.Latest, done, Trainer[Trainer.Latest]);
        if (Trainer.Finished || pace.IsSaveDue(began))
        {
            Save();
        }

        return done;
    }

    /// <summary>Saves first, since a signal may cut the drawing short.</summary>
    private void SaveAndDraw()
    {
        double began = pace.Now;
        if (run.SavedIteration != Iteration)
        {
            Save();
        }

        Draw([Trainer.Latest]);
        pace.Drew(began);
    }

    private void Draw(IEnumerable<Leg> legs)
    {
        WorkStatus.Stage = "drawing TensorBoard's pictures";

        // Every rank walks its share of the paths.
        foreach (Leg leg in legs)
        {
            int steps = Trainer[leg].History is [.., var last] ? last.Steps : 0;
            var candidate = Candidate.Of(Trainer[leg].Solution, steps);
            var portrait = new Portrait(candidate, PictureWork, PicturePaths, PictureMoments);
            dashboard?.Draw(leg, Iteration, portrait);
        }

        WorkStatus.Stage = "training";
    }

    private void Save()
    {
        if (run.Folder is null)
        {
            return;
        }

        double began = pace.Now;
        bool isLogged = run.SavedIteration == Iteration && Iteration > 0;
        SavedState state = run.Save();
        pace.Saved(began);
        if (!isLogged)
        {
            Solution solution = Trainer[Trainer.Latest].Solution;
            dashboard?.Log(Trainer.Latest, state, solution.Weights.Select(weight => weight.Name));
        }
    }
}
