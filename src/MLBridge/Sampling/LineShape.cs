using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Sampling;

/// <summary>
/// What a histogram tells of each column of some rows. Its bins have equal mass under the column's Gaussian.
/// </summary>
internal static class LineShape
{
    /// <summary>Whether the one column shows no more shape than chance gives a Gaussian 99 times in 100.</summary>
    public static bool IsGaussian(Tensor column)
    {
        // Twice the rows times the divergence is chi-squared, with three degrees of freedom fewer than the bins.
        long rows = column.shape[0];
        int freedoms = Bins(rows) - 3;
        return 2 * rows * Divergences(column).ToNumber() < freedoms + (3 * Math.Sqrt(2 * freedoms));
    }

    /// <summary>
    /// The sum of the columns' entropies, which is least in the axes in which they are most independent.
    /// </summary>
    public static double Entropy(Tensor rows)
    {
        using var scope = NewDisposeScope();
        Tensor ofGaussians = (2 * Math.PI * Math.E * rows.var(0)).log() / 2;
        return (ofGaussians - Divergences(rows)).sum().ToNumber();
    }

    /// <summary>The usual number for a histogram, twice the cube root of the rows.</summary>
    private static int Bins(long rows) => (int)(2 * Math.Cbrt(rows));

    /// <summary>The divergence of each column from its Gaussian.</summary>
    private static Tensor Divergences(Tensor rows)
    {
        int bins = Bins(rows.shape[0]);
        Tensor scores = ((rows - rows.mean([0])) / rows.std(0)).nan_to_num(0, 0, 0);
        Tensor places = (bins / 2.0 * (1 + (scores / Math.Sqrt(2)).erf())).to(int64).clamp(0, bins - 1);
        Tensor counts = zeros(bins, rows.shape[1], float64).scatter_add_(0, places, ones_like(scores));
        Tensor shares = counts / rows.shape[0];
        return shares.xlogy(shares * bins).sum(dim: 0);
    }
}
