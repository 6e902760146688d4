using MLBridge.Estimators;
using MLBridge.Solutions;

namespace MLBridge.Solvers;

/// <summary>What training set out to do, and how it went.</summary>
/// <param name="Measure">How it measures a miss of the final end.</param>
/// <param name="Tolerance">The largest miss that it may leave, in that measure.</param>
/// <param name="History">Its iterations.</param>
/// <param name="Finished">Whether its schedule is done.</param>
/// <param name="StoppedEarly">Whether it wound down because the networks began to memorise the samples.</param>
internal sealed record TrainingRecord(
    TerminalMeasure Measure,
    double Tolerance,
    IReadOnlyList<TrainingProgress> History,
    bool Finished,
    bool StoppedEarly
)
{
    /// <summary>The solver, as a config names it.</summary>
    public string Solver { get; init; } = "";

    /// <summary>How often it diverged and went back to a good state.</summary>
    public int Retreats { get; init; }

    public TrainingProgress? Last => History is [.., var last] ? last : null;

    /// <summary>The record that a state holds, which takes no trainer to read.</summary>
    public static TrainingRecord Read(SavedState state, double tolerance)
    {
        var course = Course.Restore(state);
        return new TrainingRecord(
            state.Manifest!.Measure,
            tolerance,
            course.History,
            course.Finished,
            course.StoppedEarly
        )
        {
            Solver = state.Manifest.Solver,
            Retreats = Recovery.RetreatsIn(state),
        };
    }
}
