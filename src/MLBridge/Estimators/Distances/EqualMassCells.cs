using MathNet.Numerics.Distributions;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Estimators;

/// <summary>
/// Cells of a one-dimensional system's states that have equal mass under an end, and the L1 distance over them.
/// With inertia they divide (q, p), in standard units, where momenta are standard normal.
/// </summary>
internal sealed class EqualMassCells
{
    /// <summary>The inner edges along each component of the state.</summary>
    private readonly double[][] edges;

    /// <param name="positionQuantile">Gives the position below which a share of the end's mass lies.</param>
    /// <param name="positionCells">The number of cells along the position.</param>
    /// <param name="momentumCells">The number along the momentum; null without inertia.</param>
    public EqualMassCells(Func<double, double> positionQuantile, int positionCells, int? momentumCells)
    {
        double[] positionEdges = Edges(positionCells, positionQuantile);
        edges = momentumCells is int cells
            ? [positionEdges, Edges(cells, share => Normal.InvCDF(0, 1, share))]
            : [positionEdges];
        Count = positionCells * (momentumCells ?? 1);
    }

    public int Count { get; }

    /// <summary>The shares of the end itself.</summary>
    public double[] EqualShares => [.. Enumerable.Repeat(1.0 / Count, Count)];

    /// <summary>The quantile function of some draws.</summary>
    public static Func<double, double> QuantilesOf(Tensor positions)
    {
        double[] sorted = positions.ToDoubles();
        Array.Sort(sorted);
        return share => sorted[(int)(share * sorted.Length)];
    }

    public static double Distance(double[] shares, double[] others) =>
        shares.Zip(others, (a, b) => Math.Abs(a - b)).Sum();

    /// <summary>The mean distance that sampling alone gives.</summary>
    /// <param name="shares">The true shares.</param>
    /// <param name="inverseCount">Σ 1/rows over the sides that are sampled.</param>
    public static double Noise(double[] shares, double inverseCount) =>
        shares.Sum(share => Math.Sqrt(2 / Math.PI * share * (1 - share) * inverseCount));

    /// <summary>The share of some states, one a row, in each cell.</summary>
    public double[] SharesOf(Tensor states)
    {
        using var scope = NewDisposeScope();
        Tensor cells = zeros(states.shape[0], states.dtype, states.device);
        for (int column = 0; column < edges.Length; column++)
        {
            Tensor inner = edges[column].ToTensor().to(states.dtype, states.device);
            cells.mul_(edges[column].Length + 1).add_(searchsorted(inner, states.select(1, column).contiguous()));
        }

        double[] counts = bincount(cells.to_type(int64), null, Count).ToDoubles();
        return Array.ConvertAll(counts, count => count / states.shape[0]);
    }

    private static double[] Edges(int cells, Func<double, double> quantile) =>
        [.. Enumerable.Range(1, cells - 1).Select(i => quantile((double)i / cells))];
}
