using MLBridge.Training;

namespace MLBridge.Evaluation;

/// <summary>What training says of itself, which a report checks.</summary>
/// <param name="Finished">Whether its schedule is done.</param>
/// <param name="Converged">Whether its own measure of the terminal error met the tolerance.</param>
/// <param name="Tolerance">The tolerance, in that measure.</param>
/// <param name="ErrorName">The measure's name.</param>
/// <param name="History">Its iterations.</param>
internal sealed record Claim(bool Finished, bool Converged, double Tolerance, string ErrorName, IReadOnlyList<TrainingProgress> History)
{
    /// <summary>A measure that looks along one direction at a time can be small while the misses add up over all of them.</summary>
    private const double Directions = 20;

    public TrainingProgress? Last => History is [.., var last] ? last : null;

    /// <summary>The largest L1 distance from the final end that is in keeping with the tolerance.</summary>
    public double LargestL1 => ErrorName.Contains("L1", StringComparison.Ordinal) ? Tolerance : Directions * Tolerance;

    public static Claim Of(Trainer trainer) => new(trainer.Finished, trainer.Converged, trainer.Tolerance, trainer.ErrorName, trainer.History);
}
