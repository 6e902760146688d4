using MLBridge.Platform;

namespace MLBridge;

/// <summary>How the paths of a density estimate walk back from its point.</summary>
public enum Proposal
{
    /// <summary>Toward where the system came from, by whichever of several guides does best at the point.</summary>
    Steered,

    /// <summary>
    /// By the noise alone, as in the paper. The variance grows exponentially with the protocol's cost.
    /// </summary>
    Free,
}

/// <summary>How a density or a value is estimated.</summary>
public sealed record EstimatorOptions
{
    internal const long MostPaths = 1_000_000_000_000;

    /// <summary>The paths from each point. An odd number is rounded up to whole antithetic pairs.</summary>
    public long Paths { get; init; } = 20_000;

    /// <summary>
    /// The longest time step. The span is cut into the fewest equal steps that are no longer. By default, trial runs
    /// choose steps whose bias is small against the standard error.
    /// </summary>
    public double? Step { get; init; }

    /// <summary>
    /// Whether chains of twice and four times the step follow the same noise, which cancels the bias of first order in
    /// the step and measures the rest. If not, the step is a thousandth of the horizon by default, and its bias is in
    /// no error bar.
    /// </summary>
    public bool Extrapolate { get; init; } = true;

    /// <summary>Whether to use antithetic pairs of paths, and baselines for the costs.</summary>
    public bool ReduceVariance { get; init; } = true;

    /// <summary>The paths of a density estimate.</summary>
    public Proposal Proposal { get; init; }

    /// <summary>
    /// Whether a value's gradient comes from differentiating each path, instead of from the Bismut–Elworthy–Li formula.
    /// That needs continuous costs, and is far less noisy with inertia over very short or long spans.
    /// </summary>
    public bool Pathwise { get; init; }

    /// <summary>Keys the paths; by default, the seed of the compute options.</summary>
    public int? Seed { get; init; }

    internal ulong SeedFor(ComputeOptions compute, string purpose) =>
        Seeds.Derive((ulong)(Seed ?? compute.Seed), purpose);

    internal static EstimatorOptions Checked(EstimatorOptions? options)
    {
        options ??= new EstimatorOptions();
        Guard.Between(options.Paths, 4, MostPaths, "paths");
        Guard.Positive(options.Step ?? 1, "step");
        return options;
    }
}
