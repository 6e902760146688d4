using MLBridge.Compute;
using MLBridge.Platform;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Estimators;

/// <summary>Prepares users' functions of a standard time and state for paths in float32.</summary>
internal static class SafeFunction
{
    /// <summary>The origin, and points around it at distances of order 1.</summary>
    public static double[][] Neighbours(int width) =>
        [
            new double[width],
            .. Enumerable
                .Range(0, 32)
                .Select(row =>
                    Enumerable.Range(0, width).Select(i => (2 * Seeds.Uniform((ulong)row, i)) - 1).ToArray()
                ),
        ];

    /// <summary>The function in a form that float32 can evaluate, or if there is none, worked out in float64.</summary>
    public static Func<Expr, Expr, Expr> Of(Func<Expr, Expr, Expr> function, int width)
    {
        using var scope = NewDisposeScope();
        double[][] points = Neighbours(width);
        bool inDouble = SafeEnergy.NeedsDouble(
            state => function(0.4, state),
            points.SelectMany(point => point).ToArray().ToTensor(points.Length, width)
        );
        Expr Whole(Expr[] args) => function(args[0], args[1]);
        Func<Expr[], Expr> safe = inDouble
            ? Conditioning.InDouble(Whole, 1, width)
            : Conditioning.Fold(Whole, 1, width);
        return (time, state) => safe([time, state]);
    }
}
