using MLBridge.Compute;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Sampling;

/// <summary>Decides whether an energy can be worked out in float32.</summary>
internal static class SafeEnergy
{
    /// <summary>Whether rounding spoils the folded formula at some typical points, as it does an expanded polynomial far from 0.</summary>
    public static bool NeedsDouble(Func<Expr, Expr> energy, Tensor points)
    {
        using var scope = NewDisposeScope();
        using IDisposable plain = no_grad();
        Tensor rounded = points.to(float32),
            exact = TensorEvaluator.Apply(args => energy(args[0]), rounded.to(float64));
        Func<Expr, Expr> folded = Of(energy, (int)points.shape[1], inDouble: false);
        Tensor miss =
            (TensorEvaluator.Apply(args => folded(args[0]), rounded) - exact).abs() / (1 + (0.01 * exact.abs()));
        return !(where(exact.isfinite(), miss, zeros_like(miss)).max().ToNumber() < 1e-3);
    }

    public static Func<Expr, Expr> Of(Func<Expr, Expr> energy, int dimension, bool inDouble)
    {
        Func<Expr[], Expr> safe = inDouble
            ? Conditioning.InDouble(args => energy(args[0]), dimension)
            : Conditioning.Fold(args => energy(args[0]), dimension);
        return position => safe([position]);
    }
}
