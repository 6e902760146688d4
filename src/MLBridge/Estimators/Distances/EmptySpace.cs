using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Estimators;

/// <summary>
/// Finds mass where a sample has none, such as between the arms of a spiral, which no projection shows. A point is in
/// empty space if it is further from every wanted row than nearly all of those are from their own nearest neighbours.
/// </summary>
internal static class EmptySpace
{
    /// <summary>
    /// More rows would resolve detail far finer than the other distances do, at the square of the cost.
    /// </summary>
    private const int MostWanted = 1024;

    /// <summary>With these many, the share reached has half the noise of the share wanted.</summary>
    private const int MostReached = 4 * MostWanted;

    /// <summary>The share of the wanted rows that count as isolated themselves, which allows for their tails.</summary>
    private const double IsolatedShare = 0.02;

    /// <summary>The shares of both samples that lie in empty space, and the numbers of rows behind them.</summary>
    /// <param name="reached">Rows in a random order, in float64.</param>
    /// <param name="wanted">Independent rows in a random order, in float64.</param>
    public static (Shares Shares, int ReachedCount, int WantedCount) Between(Tensor reached, Tensor wanted)
    {
        using var scope = NewDisposeScope();
        reached = reached.narrow(0, 0, Math.Min(reached.shape[0], MostReached));
        wanted = wanted.narrow(0, 0, Math.Min(wanted.shape[0], MostWanted));

        // A row is no neighbour to itself or to its copies. Distances by matrix products round to about 1e-7.
        const double SamePoint = 1e-6;
        Tensor between = cdist(wanted, wanted);
        double[] spacings = between.masked_fill(between.lt(SamePoint), double.PositiveInfinity).amin([1]).ToDoubles();
        Array.Sort(spacings);
        int isolated = (int)Math.Ceiling(IsolatedShare * spacings.Length);
        double reach = spacings[^isolated];

        double[] distances = cdist(reached, wanted).amin([1]).ToDoubles();
        double beyond = (double)distances.Count(distance => distance > reach) / distances.Length;
        return (new Shares(beyond, (double)isolated / spacings.Length), distances.Length, spacings.Length);
    }
}
