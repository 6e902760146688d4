using MLBridge.Compute;

namespace MLBridge.Estimators;

/// <summary>One time step. Any of its times may differ from path to path.</summary>
/// <param name="Start">The time at its earlier end, whichever way it is walked.</param>
/// <param name="Span">Its length h. Steps of length 0 may come before all others, and change nothing.</param>
/// <param name="Elapsed">The time from the earliest end of the walk to <paramref name="Start"/>.</param>
/// <param name="Previous">The length of the step before it in time; 0 if there is none.</param>
/// <param name="Noise">A standard normal vector ε.</param>
internal sealed record Tick(Expr Start, Expr Span, Expr Elapsed, Expr Previous, Expr Noise);

/// <summary>
/// The velocity u that a backward path adds to its noisy coordinate, given the time, the state and the force there.
/// Any u gives the same mean. The best is σ²∇log p + σ²F/2 for positions, and 2γ∇_p log p + γp for momenta.
/// </summary>
internal delegate Expr Steering(Expr time, Expr state, Expr force);

/// <summary>
/// An estimate of ∇log p at a time and a position. Unlike a <see cref="Steering"/>, it stays bounded in a pulse.
/// </summary>
internal delegate Expr Score(Expr time, Expr position);

/// <summary>
/// What one path contributes: an estimator wants the mean of the weights, or the weighted mean of the values.
/// </summary>
internal sealed record Payoff(Expr LogWeight, Expr? Values = null);

/// <summary>
/// An estimator along one path. Its steps are pure functions, so that chains with different step lengths can share one
/// Brownian path.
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

/// <summary>Adds chains to programs.</summary>
internal static class Chains
{
    /// <summary>
    /// Walks a chain in the program's number of equal steps. The earliest and latest time may differ from path to path.
    /// </summary>
    public static Payoff Walk(this PathProgram program, IChain chain, Expr from, Expr to)
    {
        Expr span = program.Fixed((to - from) / program.Steps),
            number = Expr.PerStep(Enumerable.Range(0, program.Steps).Select(n => (double)n));
        var tick = new Tick(
            from + (number * span),
            span,
            number * span,
            Expr.Min(number, 1) * span,
            program.Noise(chain.NoiseWidth)
        );
        return program.Walk(chain, [tick], new Tick(to, 0, to - from, span, 0));
    }

    /// <summary>
    /// Walks a chain through the given ticks, which are in the order of time, in each step of the program.
    /// </summary>
    public static Payoff Walk(this PathProgram program, IChain chain, Tick[] ticks, Tick end)
    {
        if (program.Reversed != chain.Backward)
        {
            throw new ArgumentException("The program runs against the chain's direction.", nameof(program));
        }

        PathState[] states = Array.ConvertAll(chain.Initial, program.State);
        Expr[] values = Array.ConvertAll(states, state => state.Value);
        foreach (
            (PathState state, Expr next) in states.Zip(
                (chain.Backward ? ticks.AsEnumerable().Reverse() : ticks).Aggregate(values, chain.Step)
            )
        )
        {
            state.Next = next == state.Value ? null : next;
        }

        return chain.Finish(values, end);
    }
}
