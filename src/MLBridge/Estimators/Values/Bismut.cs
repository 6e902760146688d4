using MLBridge.Compute;
using MLBridge.Paths;

namespace MLBridge.Estimators;

/// <summary>
/// Bismut's formula for the transition density of dx = b dt + A dw: ∇ₓ log p(y, T | x, t) = E[W_T | x_T = y], with the
/// W of <see cref="GeneralBel"/>. Paths are made to end at y as Brownian bridges with the local volatility, and are
/// weighed by the Euler kernel over that proposal's, so the mean weight is p itself. The bias is O(h) from the steps,
/// and O(1/paths) from dividing by the sum of the weights.
/// </summary>
/// <param name="equation">b and A.</param>
/// <param name="horizon">T.</param>
/// <param name="start">x.</param>
/// <param name="target">y.</param>
internal sealed class Bismut(Coefficients equation, double horizon, Expr start, Expr target) : IChain
{
    /// <summary>Keeps rounding from making the time that remains look longer than the last step.</summary>
    private const double Margin = 1.000001;

    public int NoiseWidth => start.Width;

    public bool Backward => false;

    /// <summary>The log weight, then the flow.</summary>
    public Expr[] Initial => [0, .. Flow.From(start).Carried];

    public Expr[] Step(Expr[] state, Tick tick)
    {
        Expr logWeight = state[0];
        var flow = Flow.In(state[1..]);
        Expr x = flow.State;
        Expr remaining = horizon - tick.Start;
        Expr isLast = Expr.Less(remaining, Margin * tick.Span);
        Expr varianceShare = Expr.Select(isLast, 0, 1 - (tick.Span / remaining));

        // The noise with which the true equation takes the bridge's step.
        Expr extraDrift = ((target - x) / remaining) - equation.Drift(tick.Start, x);
        Expr shift = Expr.Sqrt(tick.Span) * equation.Undo(tick.Start, x, extraDrift);
        Expr noise = (Expr.Sqrt(varianceShare) * tick.Noise) + shift;

        // The last step is certain to end at y, so it is weighed by the true step's density alone.
        Expr varianceRatio = Expr.Select(isLast, 1 / (2 * Math.PI * tick.Span), varianceShare);
        Expr ofVolumes = (NoiseWidth / 2.0 * Expr.Log(varianceRatio)) - (isLast * equation.LogVolume(tick.Start, x));
        Expr ofNoises = 0.5 * (((1 - isLast) * tick.Noise.SquaredNorm()) - noise.SquaredNorm());
        return [logWeight + (ofVolumes + ofNoises), .. flow.Step(equation, tick with { Noise = noise }).Carried];
    }

    public Payoff Finish(Expr[] state, Tick end) => new(LogWeight: state[0], Flow.In(state[1..]).Noise / end.Elapsed);
}
