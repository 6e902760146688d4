using MLBridge.Compute;
using MLBridge.Paths;

namespace MLBridge.Estimators;

/// <summary>One path's sample of a value and of its derivatives, as every gradient estimator gives them.</summary>
internal sealed record ValueSample(Expr Value, Expr Gradient)
{
    /// <summary>Reads the payoff of a gradient estimator's chain.</summary>
    public static ValueSample Of(Payoff payoff) =>
        new(payoff.Values![0], payoff.Values.Slice(1, payoff.Values.Width - 1));

    public Payoff ToPayoff() => new(0, Expr.Join(Value, Gradient));
}
