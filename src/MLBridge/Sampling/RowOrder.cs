using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Sampling;

/// <summary>
/// What the order of a table's rows says of their independence. Positions that were measured one after another repeat
/// each other, and many of them count as one.
/// </summary>
/// <param name="CorrelationTime">
/// The rows that count as one independent row; 1 unless they are correlated, or repeated for their weights.
/// </param>
/// <param name="IsSorted">
/// Whether neighbours are alike only because the rows are sorted or come in a few groups.
/// </param>
internal sealed record RowOrder(double CorrelationTime, bool IsSorted)
{
    /// <summary>The values looked at, at most. With many rows, fewer columns are taken.</summary>
    private const int MostValues = 1 << 21;
    private const int MostColumns = 32;

    /// <summary>Ranks among so many rows are as good as exact ones for a correlation, and need no long sort.</summary>
    private const int RankedRows = 1024;

    /// <summary>
    /// Among 64 series of independent rows, a correlation of this many standard errors comes once in 4,000.
    /// </summary>
    private const double Significant = 4.5;

    /// <summary>A shorter correlation time changes an error by less than a quarter.</summary>
    private const double LeastTime = 1.5;

    /// <summary>
    /// In a time series, rows this far apart differ clearly more than neighbours do. Within a group, they do not.
    /// </summary>
    private const int FarLag = 8;
    private const double ClearlyMore = 1.25;

    /// <summary>A table that is sorted by type or batch has at most about this many groups.</summary>
    private const int MostGroups = 25;

    /// <summary>Blocks of this many correlation times have few rows that are like the ones outside them.</summary>
    private const double TimesInBlock = 4;

    /// <summary>
    /// The held-out rows come from at least this many places, so that a slow drift does not bias them.
    /// </summary>
    private const int FewestBlocks = 10;

    public static RowOrder Independent { get; } = new(1, IsSorted: false);

    /// <summary>The factor in <see cref="CorrelationTime"/> that is due to unequal weights.</summary>
    public double Repeats { get; private init; } = 1;

    /// <summary><see cref="CorrelationTime"/> for the held-out rows, whose weights may be more or less even.</summary>
    public double HeldOutTime { get; private init; } = CorrelationTime;

    public static RowOrder Of(double[,] points)
    {
        int rows = points.GetLength(0);
        int width = points.GetLength(1);
        int count = Math.Min(width, Math.Clamp(MostValues / rows, 2, MostColumns));
        double time = 1;
        bool grouped = false;
        for (int k = 0; k < count; k++)
        {
            int column = k * width / count;
            double[] values = points.Column(column);
            if (!values.AsSpan().ContainsAnyExcept(values[0]))
            {
                continue;
            }

            if (IsMonotone(values))
            {
                return new RowOrder(1, IsSorted: true);
            }

            // Ranks ignore outliers. Their distances from the middle follow the amplitude of an oscillation.
            double[] ranks = CentredRanks(values);
            foreach (double[] series in new[] { ranks, Array.ConvertAll(ranks, Math.Abs) })
            {
                RowOrder order = OfSeries(series);
                time = Math.Max(time, order.CorrelationTime);
                grouped |= order.IsSorted;
            }
        }

        return grouped ? new RowOrder(1, IsSorted: true) : new RowOrder(time, IsSorted: false);
    }

    /// <summary>The order of these rows once they are resampled, given <see cref="Resampling.Repeats"/>.</summary>
    public RowOrder Repeated(double fitted, double heldOut) =>
        new(CorrelationTime * fitted, IsSorted) { Repeats = fitted, HeldOutTime = CorrelationTime * heldOut };

    /// <summary>The length of the runs of rows in which a given number are held out.</summary>
    public int BlockLength(int heldOut) =>
        CorrelationTime > 1 ? (int)Math.Max(1, Math.Min(TimesInBlock * CorrelationTime, heldOut / FewestBlocks)) : 1;

    /// <summary>The integrated autocorrelation time, by Geyer's initial monotone sequence.</summary>
    private static RowOrder OfSeries(double[] series)
    {
        if (!(NeighbourCorrelation(series) > Significant / Math.Sqrt(series.Length)))
        {
            return Independent;
        }

        double[] correlations = Autocorrelations(series);
        double time = -1;
        int memory = 0;
        double pair = double.PositiveInfinity;
        while (memory + 1 < correlations.Length)
        {
            pair = Math.Min(pair, correlations[memory] + correlations[memory + 1]);
            if (!(pair > 0))
            {
                break;
            }

            time += 2 * pair;
            memory += 2;
        }

        bool isFlat = 1 - correlations[FarLag] < ClearlyMore * (1 - correlations[1]);
        if (isFlat && memory >= series.Length / MostGroups)
        {
            return new RowOrder(1, IsSorted: true);
        }

        return time >= LeastTime ? new RowOrder(time, IsSorted: false) : Independent;
    }

    private static double NeighbourCorrelation(double[] series)
    {
        double mean = series.Average();
        double ofNeighbours = 0;
        double squares = 0;
        double before = 0;
        foreach (double value in series)
        {
            double centred = value - mean;
            ofNeighbours += before * centred;
            squares += centred * centred;
            before = centred;
        }

        return ofNeighbours / squares;
    }

    /// <summary>At each lag from 0, by the Wiener–Khinchin theorem.</summary>
    private static double[] Autocorrelations(double[] series)
    {
        using var scope = NewDisposeScope();
        long padded = 2 * (long)System.Numerics.BitOperations.RoundUpToPowerOf2((uint)series.Length);
        Tensor power = fft.rfft(series.ToTensor() - series.Average(), padded).abs().square();
        double[] covariances = fft.irfft(power, padded).narrow(0, 0, series.Length).ToDoubles();
        return Array.ConvertAll(covariances, covariance => covariance / covariances[0]);
    }

    /// <summary>
    /// From −1/2 to 1/2, among some evenly spaced rows. Equal values get the same rank, or their order in the file
    /// would look like a trend.
    /// </summary>
    private static double[] CentredRanks(double[] values)
    {
        int count = Math.Min(values.Length, RankedRows);
        double[] some = [.. Enumerable.Range(0, count).Select(i => values[(long)i * values.Length / count]).Order()];
        double[] ownRanks = MathNet.Numerics.Statistics.ArrayStatistics.RanksInplace([.. some]);
        double Rank(double value)
        {
            int below = Sorted.CountBelow(some, value);
            return below < count && some[below] == value ? ownRanks[below] : below + 0.5;
        }

        return Array.ConvertAll(values, value => (Rank(value) / (count + 1)) - 0.5);
    }

    private static bool IsMonotone(double[] values)
    {
        IEnumerable<double> changes = values.Zip(values.Skip(1), (before, after) => after - before);
        return changes.All(change => change >= 0) || changes.All(change => change <= 0);
    }
}
