using MLBridge.Formulas;
using MLBridge.Paths;

namespace MLBridge.Estimators;

/// <summary>A Gaussian step of span h from q, with mean q + h·Velocity and variance σ²h·Stretch along each axis.</summary>
internal sealed record GaussianStep(Expr Velocity, Expr Stretch)
{
    public static GaussianStep Free => new(0, 1);

    public static GaussianStep Euler(Expr velocity) => new(velocity, 1);

    /// <summary>
    /// The step of a Schrödinger bridge with this velocity b. Its mean q + hb and its covariance σ²h(1 + h∇b) are exact for
    /// any h, so the chain has weak order 2. Only the diagonal is kept, at the cost of one derivative for each axis.
    /// </summary>
    public static GaussianStep Matched(Func<Expr, Expr> velocity, Expr position, Expr span)
    {
        Expr at = position.Watch(), value = velocity(at);
        Expr slopes = Expr.Join(Enumerable.Range(0, at.Width).Select(axis => Calculus.Push(value, at, Expr.Axis(at.Width, axis))[axis]));
        return new GaussianStep(value, Expr.Clamp(1 + (span * slopes), 0.05, 4));
    }
}

/// <summary>Where a path ends, and the logarithm of its weight. Both are for <see cref="PathProgram.Output"/>.</summary>
internal sealed record WeightedPath(Expr State, Expr LogWeight);

/// <summary>
/// Girsanov's formula for dq = b dt + σ dw (the paper's Algorithm 1). A path walks from the point of interest with any
/// Gaussian proposal, and is weighed by the kernel of the true step that leads back, over the kernel of the proposal:
/// p_t(x) = E[P_i(q₀) e^w]. For the chain of true steps this has no bias, whatever the proposal. With the free proposal
/// and Euler steps, w falls each step by h‖b‖²/(2σ²) + √h ε·b/σ. The cost is one proposal and one true step each step.
/// </summary>
internal static class OverdampedGirsanov
{
    /// <param name="program">Gets the states of the walk.</param>
    /// <param name="variance">σ².</param>
    /// <param name="start">The point of interest.</param>
    /// <param name="span">The length of each step.</param>
    /// <param name="proposal">The step to take from a point, with its velocity in the direction of the walk.</param>
    /// <param name="truth">The true step from the point that was reached, in the other direction.</param>
    public static WeightedPath Walk(PathProgram program, double variance, Expr start, Expr span, Func<Expr, GaussianStep> proposal, Func<Expr, GaussianStep> truth)
    {
        PathState position = program.State(start), weight = program.State(0);
        Expr noise = program.Noise(start.Width);
        GaussianStep taken = proposal(position.Value);
        Expr kick = Expr.Sqrt(taken.Stretch) * noise;
        position.Next = position.Value + (span * taken.Velocity) + (Expr.Sqrt(variance * span) * kick);

        // The true step needs the noise −(kick + shift). Written as a difference, the weight loses nothing to rounding.
        GaussianStep back = truth(position.Next);
        Expr shift = Expr.Sqrt(span / variance) * (taken.Velocity + back.Velocity), ratio = taken.Stretch / back.Stretch;
        Expr gain = (((1 - ratio) * noise * noise) + Expr.Log(ratio)) / 2 + (shift * ((-0.5 * shift) - kick) / back.Stretch);
        weight.Next = weight.Value + gain.Spread(start.Width).Sum();
        return new WeightedPath(position.Value, weight.Value);
    }
}
