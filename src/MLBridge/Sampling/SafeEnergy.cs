using MLBridge.Compute;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Sampling;

/// <summary>Decides whether an energy can be worked out in float32.</summary>
internal static class SafeEnergy
{
    /// <summary>An error of this many kT changes a density by 0.1%.</summary>
    private const double LargestBias = 1e-3;

    /// <summary>
    /// Errors of either sign, as a sum over thousands of rows has them, change any mass only by half their square.
    /// </summary>
    private const double LargestError = 0.03;

    /// <summary>
    /// Large energies carry little mass, so the error allowed grows by this share of itself for each kT.
    /// </summary>
    private const double GrowthWithEnergy = 0.01;

    /// <summary>
    /// Whether rounding spoils the folded formula at some typical points, as it does an expanded polynomial far from 0.
    /// </summary>
    public static bool NeedsDouble(Func<Expr, Expr> energy, Tensor points)
    {
        using var scope = NewDisposeScope();
        using IDisposable plain = no_grad();
        Func<Expr, Expr> folded = Of(energy, (int)points.shape[1], inDouble: false);
        Tensor rounded = points.to(float32);
        Tensor exact = TensorEvaluator.Apply(args => energy(args[0]), rounded.to(float64));
        Tensor inSingle = TensorEvaluator.Apply(args => folded(args[0]), rounded);
        Tensor errors = (inSingle - exact) / (1 + (GrowthWithEnergy * exact.abs()));
        errors = where(exact.isfinite(), errors, zeros_like(errors));
        return !(errors.abs().max().ToNumber() < LargestError && Math.Abs(errors.mean().ToNumber()) < LargestBias);
    }

    public static Func<Expr, Expr> Of(Func<Expr, Expr> energy, int dimension, bool inDouble)
    {
        Func<Expr[], Expr> safe = inDouble
            ? Conditioning.InDouble(args => energy(args[0]), dimension)
            : Conditioning.Fold(args => energy(args[0]), dimension);
        return position => safe([position]);
    }
}
