using MLBridge.Compute;

namespace MLBridge.Paths;

/// <summary>One time step. Any of its times may differ from path to path.</summary>
/// <param name="Start">The time at its earlier end, whichever way it is walked.</param>
/// <param name="Span">Its length h. Steps of length 0 may come before all others, and change nothing.</param>
/// <param name="Elapsed">The time from the earliest end of the walk to <paramref name="Start"/>.</param>
/// <param name="Previous">The length of the step before it in time; 0 if there is none.</param>
/// <param name="Noise">A standard normal vector ε.</param>
internal sealed record Tick(Expr Start, Expr Span, Expr Elapsed, Expr Previous, Expr Noise)
{
    /// <summary>The moment at its earlier end.</summary>
    public Clock Before => Clock.AtTime(Start);

    /// <summary>The moment at its later end.</summary>
    public Clock After => Clock.AtTime(Start + Span);
}

/// <summary>
/// What one path contributes: an estimator wants the mean of the weights, or the weighted mean of the values.
/// </summary>
internal sealed record Payoff(Expr LogWeight, Expr? Values = null);

/// <summary>
/// An estimator or a simulation along one path. Its steps are pure functions, so that chains with different step
/// lengths can share one Brownian path.
/// </summary>
internal interface IChain
{
    int NoiseWidth { get; }

    /// <summary>
    /// Whether it walks from the latest time to the earliest. Its program must be <see cref="PathProgram.Reversed"/>.
    /// </summary>
    bool Backward { get; }

    /// <summary>The values that it carries from step to step, at the start of the walk.</summary>
    Expr[] Initial { get; }

    Expr[] Step(Expr[] state, Tick tick);

    /// <param name="state">The values after the last step.</param>
    /// <param name="end">A step of length 0 at the latest time.</param>
    Payoff Finish(Expr[] state, Tick end);
}
