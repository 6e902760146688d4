using MLBridge.Compute;

namespace MLBridge.Estimators;

/// <summary>
/// Bismut's formula for the transition density of dx = b dt + A dw: ∇ₓ log p(y, T | x, t) = E[W_T | x_T = y], with the W of
/// <see cref="GeneralBel"/>. Paths are made to end at y as Brownian bridges with the local volatility, and are weighed by
/// the Euler kernel over that proposal's, so the mean weight is p itself. The bias is O(h) from the steps, and
/// O(1/paths) from dividing by the sum of the weights.
/// </summary>
/// <param name="equation">b and A.</param>
/// <param name="horizon">T.</param>
/// <param name="start">x.</param>
/// <param name="target">y.</param>
internal sealed class Bismut(Coefficients equation, double horizon, Expr start, Expr target) : IChain
{
    public int NoiseWidth => start.Width;

    public bool Backward => false;

    /// <summary>The log weight, then the flow.</summary>
    public Expr[] Initial => [0, .. GeneralBel.StartFlow(start)];

    public Expr[] Step(Expr[] state, Tick tick)
    {
        Expr x = state[1],
            remaining = horizon - tick.Start,
            last = Expr.Less(remaining, 1.000001 * tick.Span);
        Expr shrink = Expr.Select(last, 0, 1 - (tick.Span / remaining));

        // The noise with which the true equation takes the bridge's step.
        Expr noise =
            (Expr.Sqrt(shrink) * tick.Noise)
            + (
                Expr.Sqrt(tick.Span)
                * equation.Undo(tick.Start, x, ((target - x) / remaining) - equation.Drift(tick.Start, x))
            );
        Expr volume =
            (NoiseWidth / 2.0 * Expr.Log(Expr.Select(last, 1 / (2 * Math.PI * tick.Span), shrink)))
            - (last * equation.LogVolume(tick.Start, x));
        Expr gain = volume + (0.5 * (((1 - last) * tick.Noise.SquaredNorm()) - noise.SquaredNorm()));
        return [state[0] + gain, .. GeneralBel.StepFlow(equation, state[1..], tick with { Noise = noise })];
    }

    public Payoff Finish(Expr[] state, Tick end) => new(state[0], state[2] / end.Elapsed);
}
