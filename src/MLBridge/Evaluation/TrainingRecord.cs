using MLBridge.Training;

namespace MLBridge.Evaluation;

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
    public TrainingProgress? Last => History is [.., var last] ? last : null;
}
