namespace MLBridge.Evaluation;

/// <summary>What training says of itself, which a report checks.</summary>
/// <param name="Finished">Whether its schedule is done.</param>
/// <param name="Converged">Whether its own measure of the terminal error met the tolerance.</param>
/// <param name="Tolerance">The tolerance, in that measure.</param>
/// <param name="LargestL1">The largest L1 distance from the final end that is in keeping with the tolerance.</param>
/// <param name="ErrorName">The measure's name.</param>
/// <param name="History">Its iterations.</param>
internal sealed partial record Claim(bool Finished, bool Converged, double Tolerance, double LargestL1, string ErrorName, IReadOnlyList<TrainingProgress> History)
{
    public TrainingProgress? Last => History is [.., var last] ? last : null;
}
