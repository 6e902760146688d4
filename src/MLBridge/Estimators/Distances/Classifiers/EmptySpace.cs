using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Estimators;

/// <summary>
/// A <see cref="Classifier"/> that finds mass where the wanted sample has none, such as beside a thin sheet or curve
/// in several dimensions, which no plane shows. It marks the points that lie far from every wanted row.
/// </summary>
internal static class EmptySpace
{
    /// <summary>
    /// More rows would resolve detail far finer than the tolerance asks for, at a cost for each point.
    /// </summary>
    private const int MostRows = 1024;

    /// <summary>Distances are taken from these many points at a time, so that they stay in the cache.</summary>
    private const int BlockRows = 256;

    /// <summary>
    /// The shares of the wanted rows that may count as far themselves: from a blurred edge to a stray clump.
    /// </summary>
    private static readonly double[] FarShares = [0.5, 0.25, 0.1, 0.02];

    /// <inheritdoc cref="Classifier"/>
    public static Tensor Mark(Tensor reached, Tensor wanted, Tensor points)
    {
        // The last quarter shows how far unseen rows lie. A row's own neighbours in a time series would not.
        long known = 3 * wanted.shape[0] / 4;
        Tensor landmarks = wanted.narrow(0, 0, known).Thinned(MostRows).to(float32);
        Tensor Distances(Tensor rows) => cat([.. rows.to(float32).split(BlockRows).Select(Nearest)]);
        Tensor Nearest(Tensor block)
        {
            using var scope = NewDisposeScope();
            return cdist(block, landmarks).amin([1]).MoveToOuterDisposeScope();
        }

        double[] ofWanted = [.. Distances(wanted[TensorIndex.Slice(known)].Thinned(MostRows)).ToDoubles().Order()];
        double[] ofReached = Distances(reached.Thinned(MostRows)).ToDoubles();
        double Radius(double share) => ofWanted[(int)((1 - share) * ofWanted.Length)];
        double Excess(double share)
        {
            double radius = Radius(share);
            double beyond = (double)ofReached.Count(distance => distance > radius) / ofReached.Length;
            return (beyond - share) / Math.Sqrt(beyond + share);
        }

        return Distances(points) > Radius(FarShares.MaxBy(Excess));
    }
}
