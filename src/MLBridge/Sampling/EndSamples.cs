using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Sampling;

/// <summary>The rows of an end that is known by samples: in standard units, in float64 and in a random order.</summary>
/// <param name="Fitted">The rows that training learns from.</param>
/// <param name="HeldOut">The rows that it never fits.</param>
/// <param name="Order">How independent they are.</param>
/// <param name="Sources">
/// If they were resampled for their weights, the row that each is a copy of: the fitted ones, and then the held-out.
/// </param>
internal sealed record EndSamples(Tensor Fitted, Tensor HeldOut, RowOrder Order, long[]? Sources = null)
{
    /// <summary>The distances that are held at a time: 32 MB.</summary>
    private const int MostDistances = 1 << 22;

    /// <summary>Weights vary smoothly enough for the nearest of these many rows to tell.</summary>
    private const int MostNeighbours = 1 << 13;

    /// <summary>Where each row stands in its table: the fitted ones, and then the held-out.</summary>
    public long[] Places { get; init; } = [];

    public int Count => (int)(Fitted.shape[0] + HeldOut.shape[0]);

    /// <summary>The number of independent rows that would tell as much as all of these.</summary>
    public double IndependentCount => Count / Order.CorrelationTime;

    /// <summary>Fitted and held-out rows alike, none of which comes twice before all have come once.</summary>
    /// <remarks>The copies of a weighted row stay together.</remarks>
    public Tensor Any(int count, ulong seed)
    {
        using Tensor all = cat([Fitted, HeldOut]);
        if (Sources is null)
        {
            return DataSampler.Cycle(all, count, seed);
        }

        int[] order = [.. Enumerable.Range(0, Count).OrderBy(row => Seeds.Derive(seed, Sources[row]))];
        return all.index_select(0, tensor(Enumerable.Range(0, count).Select(i => (long)order[i % Count]).ToArray()));
    }

    /// <summary>
    /// The variance of a function's mean over the fitted rows. A row with c copies adds c² times its squared deviation,
    /// so it is larger than the effective count says where heavy rows lie far out. Each point takes c from its nearest
    /// row.
    /// </summary>
    /// <param name="points">Draws from this end.</param>
    /// <param name="deviations">The function's squared deviation from its mean at each, or an estimate of it.</param>
    public double VarianceOfMean(Tensor points, double[] deviations)
    {
        double[] copies = Sources is null ? Array.ConvertAll(deviations, _ => 1.0) : CopiesNear(points, Sources);
        double variance = deviations.Zip(copies, (deviation, count) => deviation * count).Sum() / copies.Sum();
        return Math.Max(0, variance) * Order.CorrelationTime / Fitted.shape[0];
    }

    private double[] CopiesNear(Tensor points, long[] sources)
    {
        using var scope = NewDisposeScope();
        var copies = sources.CountBy(row => row).ToDictionary();
        Tensor rows = Fitted.narrow(0, 0, Math.Min(Fitted.shape[0], MostNeighbours));
        double[] Nearest(Tensor block)
        {
            using var inner = NewDisposeScope();
            return cdist(block, rows).argmin(1).ToDoubles();
        }

        Tensor[] blocks = points.to(float64, CPU).split(MostDistances / rows.shape[0]);
        return [.. blocks.SelectMany(Nearest).Select(row => (double)copies[sources[(int)row]])];
    }
}
