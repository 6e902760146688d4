namespace MLBridge.Solvers;

/// <summary>Fits the guide to Brownian bridges from the ends of the drift's own paths back to their starts.</summary>
internal sealed class RetracingGuide(Direction backward) : IGuide
{
    /// <summary>The guide only steers, so it gets this share of the drift's updates.</summary>
    private const double Share = 0.1;

    public IReadOnlyList<Learner> Learners { get; } = [backward.Matching()];

    public FitTask Fit(Walk walk, IterationPlan plan) => new(Learners[0], [walk.Ends, walk.Starts], Share);
}
