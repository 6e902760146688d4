using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Estimators;

/// <summary>
/// Whether one sample lies nearer to the rows of another than an independent sample could, as it does if it comes from
/// a density that has learnt those rows' noise. Among two independent samples of one size, half of a row's nearest
/// neighbours are of the other sample, and fewer if the densities differ. A density that is higher by a factor exp(x)
/// at the rows themselves raises that share by x/4.
/// </summary>
internal static class Crowding
{
    /// <summary>The wanted rows that fix x to 0.01 nats. The work grows with their square.</summary>
    public const int MostRows = 2048;

    /// <summary>Fresh samples that are each pooled with the wanted rows. These take a third off the error.</summary>
    public const int Samples = 4;

    /// <summary>More would lower the noise, but reach beyond the bumps that a network puts on single rows.</summary>
    private const int Neighbours = 8;

    /// <summary>Distances are taken from these many rows at a time, so that they stay in the cache.</summary>
    private const int BlockRows = 256;

    /// <summary>x in nats, less what the densities' difference takes off, and its standard error.</summary>
    /// <param name="reached"><see cref="Samples"/> times as many rows as are wanted, on the same scales.</param>
    /// <param name="wanted">The rows that may have been learnt.</param>
    public static (double Value, double Error) Between(Tensor reached, Tensor wanted)
    {
        double excess = reached.split(wanted.shape[0]).Average(sample => ExcessShare(sample, wanted));

        // Each neighbour is a toss of a coin, and at worst each pair of rows is counted from both sides. Pairs of two
        // wanted rows give a quarter of that variance, which further samples do not lower.
        double ofOneSample = 0.25 / (wanted.shape[0] * Neighbours);
        double variance = ofOneSample * (0.25 + (0.75 / Samples));
        return (4 * excess, 4 * Math.Sqrt(variance));
    }

    /// <summary>The share of the neighbours that are of the other sample, less a half.</summary>
    private static double ExcessShare(Tensor reached, Tensor wanted)
    {
        using var scope = NewDisposeScope();
        Tensor pooled = cat([reached, wanted]);
        Tensor WantedNeighbours(Tensor block)
        {
            using var inner = NewDisposeScope();
            Tensor nearest = cdist(block, pooled).topk(1 + Neighbours, largest: false).indexes;
            Tensor others = nearest.narrow(1, 1, Neighbours);
            return (others >= reached.shape[0]).to(float64).mean([1]).MoveToOuterDisposeScope();
        }

        double WantedShare(Tensor rows) => cat([.. rows.split(BlockRows).Select(WantedNeighbours)]).mean().ToNumber();
        return (WantedShare(reached) - WantedShare(wanted)) / 2;
    }
}
