using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Estimators;

/// <summary>
/// The <see cref="EnergyDistance"/> between weighted rows, with a standard error. No row is paired with itself, so
/// equal weights leave no bias. The error is that of the first order, from each row's influence: twice its mean
/// distance to the other side, less twice that to its own. It costs the square of the number of rows.
/// </summary>
internal static class WeightedEnergyDistance
{
    /// <summary>Distances are taken from these many rows at a time, which bounds their memory.</summary>
    private const int BlockRows = 500;

    /// <param name="x">Rows in float64.</param>
    /// <param name="xShares">Their weights, which add up to 1.</param>
    /// <param name="y">The other rows.</param>
    /// <param name="yShares">Their weights, likewise.</param>
    public static (double Value, double Error) Between(Tensor x, Tensor xShares, Tensor y, Tensor yShares)
    {
        using var scope = NewDisposeScope();

        // Distances come from inner products, which lose digits far from the origin.
        Tensor centre = xShares.matmul(x);
        (double ofX, double xVariance) = OneSide(x - centre, xShares, y - centre, yShares);
        (double ofY, double yVariance) = OneSide(y - centre, yShares, x - centre, xShares);
        return (ofX + ofY, Math.Sqrt(xVariance + yVariance));
    }

    /// <summary>E‖x − y‖ − E‖x − x′‖, and the variance that the rows x give to the whole distance.</summary>
    private static (double Part, double Variance) OneSide(Tensor x, Tensor xShares, Tensor y, Tensor yShares)
    {
        Tensor across = MeanDistances(x, y, yShares);
        Tensor within = MeanDistances(x, x, xShares) / (1 - xShares.dot(xShares));
        Tensor excess = across - within;
        Tensor part = xShares.dot(excess);
        return (part.ToNumber(), 4 * (xShares * (excess - part)).square().sum().ToNumber());
    }

    private static Tensor MeanDistances(Tensor from, Tensor to, Tensor shares)
    {
        Tensor Block(Tensor rows)
        {
            using var block = NewDisposeScope();
            return cdist(rows, to).matmul(shares).MoveToOuterDisposeScope();
        }

        return cat([.. from.split(BlockRows).Select(Block)]);
    }
}
