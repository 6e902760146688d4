using MLBridge.Compute;
using MLBridge.Platform;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Estimators;

/// <summary>Prepares users' functions of a standard time and state for paths in float32.</summary>
internal static class SafeFunction
{
    /// <summary>Enough points to meet the usual sizes of a function, and few enough to cost nothing.</summary>
    private const int NeighbourCount = 32;

    /// <summary>A time that is neither an end nor the middle, where many protocols vanish.</summary>
    private const double TypicalTime = 0.4;

    /// <summary>The origin, and points around it at distances of order 1.</summary>
    public static double[][] Neighbours(int width)
    {
        double[] Point(int row) => [.. Enumerable.Range(0, width).Select(i => (2 * Seeds.Uniform((ulong)row, i)) - 1)];
        return [new double[width], .. Enumerable.Range(0, NeighbourCount).Select(Point)];
    }

    /// <summary>The function in a form that float32 can evaluate, or if there is none, worked out in float64.</summary>
    public static Func<Expr, Expr, Expr> Of(Func<Expr, Expr, Expr> function, int width)
    {
        using var scope = NewDisposeScope();
        bool inDouble = SafeEnergy.NeedsDouble(
            state => function(TypicalTime, state),
            Queries.AsTensor(Neighbours(width))
        );
        Expr Whole(Expr[] args) => function(args[0], args[1]);
        Func<Expr[], Expr> safe = inDouble
            ? Conditioning.InDouble(Whole, 1, width)
            : Conditioning.Fold(Whole, 1, width);
        return (time, state) => safe([time, state]);
    }
}
