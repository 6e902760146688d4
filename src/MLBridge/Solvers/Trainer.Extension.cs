using Microsoft.Extensions.Logging;
using MLBridge.Platform;
using MLBridge.Solutions;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>Iterations that are added to a finished run, and are kept only if they improve it.</summary>
internal sealed partial class Trainer
{
    /// <inheritdoc cref="BestState"/>
    private SavedState? best;

    /// <summary>Adds iterations to a finished run. Unless they improve on its state, it ends with that again.</summary>
    public void Extend(int iterations)
    {
        Guard.Between(iterations, 1, 10_000_000, "iterations");
        using var scope = NewDisposeScope();
        examiner.EnsureExamined(History[^1]);
        best = Capture(withPools: false);
        course.Schedule.Extend(iterations);
    }

    /// <summary>Adds to the history. The last added iteration counts only if it beats the best state.</summary>
    private void Record(TrainingProgress progress)
    {
        if (best is null || progress.Iteration < PlannedIterations)
        {
            course.Add(progress);
        }
        else if (examiner.ImprovesOn(best))
        {
            course.Add(progress);
            Backend.Options.Logger.LogInformation("The added iterations did better in the checks, and are kept.");
        }
        else
        {
            EndWith(best, "made no gain that the checks could see");
        }
    }

    /// <summary>Records the last iteration with the weights, figures and findings of an earlier state.</summary>
    private void EndWith(SavedState earlier, string cause)
    {
        Restore(earlier);
        var earlierCourse = Course.Restore(earlier);
        TrainingProgress last = earlierCourse.History[^1] with
        {
            Iteration = History.Count + 1,
            PlannedIterations = PlannedIterations,
            Phase = course.Schedule.At(History.Count).Number + 1,
        };
        course.StoppedEarly = earlierCourse.StoppedEarly;
        course.Add(last);
        examiner.Recall(earlier, last.Iteration);
        Measured = new Examination(last.TerminalError, IsClear: true) { Noise = Measured?.Noise ?? double.NaN };
        Backend.Options.Logger.LogWarning(
            "The added iterations {Cause}, so the run keeps the state that it had before them.",
            cause
        );
    }
}
