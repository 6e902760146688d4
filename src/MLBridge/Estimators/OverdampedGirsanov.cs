using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Problems;

namespace MLBridge.Estimators;

/// <summary>
/// A Gaussian step of span h from q, with mean q + h·Velocity and variance σ²h·Stretch along each axis.
/// </summary>
internal sealed record GaussianStep(Expr Velocity, Expr Stretch)
{
    public static GaussianStep Free => new(0, 1);

    public static GaussianStep Euler(Expr velocity) => new(velocity, 1);

    /// <summary>
    /// The step of a Schrödinger bridge with this velocity b. Its mean q + hb and its covariance σ²h(1 + h∇b) are exact
    /// for any h, so the chain has weak order 2. Only the diagonal is kept, at the cost of one derivative for each
    /// axis.
    /// </summary>
    public static GaussianStep Matched(Func<Expr, Expr> velocity, Expr position, Expr span)
    {
        Expr at = position.Watch(),
            value = velocity(at);
        Expr slopes = Expr.Join(
            Enumerable.Range(0, at.Width).Select(axis => Calculus.Push(value, at, Expr.Axis(at.Width, axis))[axis])
        );
        return new GaussianStep(value, Expr.Clamp(1 + (span * slopes), 0.05, 4));
    }
}

/// <summary>
/// Where a path ends, and the logarithm of its weight. Both are for <see cref="PathProgram.Output"/>.
/// </summary>
internal sealed record WeightedPath(Expr State, Expr LogWeight);

/// <summary>
/// Girsanov's formula for dq = b dt + σ dw (the paper's Algorithm 1). A path walks from the point of interest with any
/// Gaussian proposal, and is weighed by the kernel of the true step that leads back, over the kernel of the proposal:
/// p_t(x) = E[P_i(q₀) e^w]. For the chain of true steps this has no bias, whatever the proposal. With the free proposal
/// and Euler steps, w falls each step by h‖b‖²/(2σ²) + √h ε·b/σ. The cost is one proposal and one true step each step.
/// </summary>
/// <remarks>
/// As a chain, it walks back from a point with Euler steps of a force, in standard units, and its bias is O(h).
/// </remarks>
/// <param name="units">σ² and the dimension.</param>
/// <param name="force">F, for which b = −σ²F/2.</param>
/// <param name="logInitial">log P_i, as a function of the position.</param>
/// <param name="time">The time at which the density is wanted.</param>
/// <param name="start">The point at which it is wanted.</param>
/// <param name="steering">The proposal's velocity; null for the free proposal.</param>
internal sealed class OverdampedGirsanov(
    Units units,
    ForceField force,
    Func<Expr, Expr> logInitial,
    Expr time,
    Expr start,
    Steering? steering = null
) : IChain
{
    /// <summary>
    /// Each round shrinks the miss of an undone drift by the factor hσ²∇F/2, which is small for stable steps.
    /// </summary>
    private const int UndoingRounds = 3;

    /// <summary>
    /// Takes the place of the steering, for protocols with pulses. A pulse moves paths far more than the noise does, so
    /// each step undoes the true step's own drift, found by iteration, and adds σ² times this score.
    /// </summary>
    public Score? Score { get; init; }

    public int NoiseWidth => units.Dimension;

    public bool Backward => true;

    /// <summary>q, each component's share of w, and the force at q if the steering may want it.</summary>
    public Expr[] Initial =>
        [start, Expr.Filled(NoiseWidth, 0), .. steering is null ? [] : new[] { force(time, start).Spread(NoiseWidth) }];

    /// <param name="program">Gets the states of the walk.</param>
    /// <param name="variance">σ².</param>
    /// <param name="start">The point of interest.</param>
    /// <param name="span">The length of each step.</param>
    /// <param name="proposal">The step to take from a point, with its velocity in the direction of the walk.</param>
    /// <param name="truth">The true step from the point that was reached, in the other direction.</param>
    public static WeightedPath Walk(
        PathProgram program,
        double variance,
        Expr start,
        Expr span,
        Func<Expr, GaussianStep> proposal,
        Func<Expr, GaussianStep> truth
    )
    {
        PathState position = program.State(start),
            weight = program.State(0);
        (position.Next, Expr gain) = Step(
            variance,
            position.Value,
            span,
            program.Noise(start.Width),
            proposal(position.Value),
            truth
        );
        weight.Next = weight.Value + gain.Spread(start.Width).Sum();
        return new WeightedPath(position.Value, weight.Value);
    }

    public Expr[] Step(Expr[] state, Tick tick)
    {
        Expr velocity = Score is null
            ? steering?.Invoke(tick.Start + tick.Span, state[0], state[2]) ?? 0
            : Undoing(Score, state[0], tick);
        Expr reached = 0;
        (Expr position, Expr gain) = Step(
            units.Variance,
            state[0],
            tick.Span,
            tick.Noise,
            GaussianStep.Euler(velocity),
            earlier =>
                GaussianStep.Euler(-units.Variance / 2 * (reached = force(tick.Start, earlier).Spread(NoiseWidth)))
        );
        return [position, state[1] + gain, .. steering is null ? [] : new[] { reached }];
    }

    public Payoff Finish(Expr[] state, Tick end) => new(logInitial(state[0]) + state[1].Sum());

    private Expr Undoing(Score score, Expr position, Tick tick)
    {
        Expr pull = units.Variance * score(tick.Start + tick.Span, position);
        Expr velocity = pull;
        for (int round = 0; round < UndoingRounds; round++)
        {
            velocity = pull + (units.Variance / 2 * force(tick.Start, position + (tick.Span * velocity)));
        }

        return velocity;
    }

    /// <summary>Where a step leads, and what each component adds to w.</summary>
    private static (Expr Position, Expr Gain) Step(
        double variance,
        Expr position,
        Expr span,
        Expr noise,
        GaussianStep taken,
        Func<Expr, GaussianStep> truth
    )
    {
        Expr kick = Expr.Sqrt(taken.Stretch) * noise,
            next = position + (span * taken.Velocity) + (Expr.Sqrt(variance * span) * kick);

        // The true step needs the noise −(kick + shift). Written as a difference, the weight loses nothing to rounding.
        GaussianStep back = truth(next);
        Expr shift = Expr.Sqrt(span / variance) * (taken.Velocity + back.Velocity),
            ratio = taken.Stretch / back.Stretch;
        return (
            next,
            ((((1 - ratio) * noise * noise) + Expr.Log(ratio)) / 2) + (shift * ((-0.5 * shift) - kick) / back.Stretch)
        );
    }
}
