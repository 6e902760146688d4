using System.Runtime.CompilerServices;

namespace MLBridge.Estimators;

/// <summary>
/// Running sums over the paths from one point, in double precision and of a size that does not depend on their number.
/// A sample is one path, or the mean of an antithetic pair. For each value v, the first and second moments of the
/// vector (w, wv) over all levels are kept. Each level's weights w are divided by the largest, so that none underflows.
/// </summary>
/// <param name="levels">The number of coupled chains.</param>
/// <param name="values">The number of values that a path gives beside its weight.</param>
/// <param name="sums">Zeros, as many as <see cref="Size"/> says. They may be part of a larger buffer.</param>
internal sealed partial class Tally(int levels, int values, Memory<double> sums)
{
    // The sums begin with these counts. Then come each level's shift, each value's moments and each value's range.
    private const int SampleCount = 0;
    private const int PathCount = 1;
    private const int SquaredWeights = 2;
    private const int RootWeights = 3;
    private const int LostCount = 4;
    private const int Shifts = 5;

    /// <summary>
    /// A weight this far below the largest, in its logarithm, counts as 0. Its square is still a double.
    /// </summary>
    private const double LeastLogWeight = -200;

    /// <summary>The entries of a value's vector.</summary>
    private readonly int width = 2 * levels;

    public int Levels => levels;

    public int Values => values;

    public double Samples => sums.Span[SampleCount];

    public double Paths => sums.Span[PathCount];

    /// <summary>The paths of the finest level whose weight is NaN, or which have a value that is not finite.</summary>
    public double Lost => sums.Span[LostCount];

    /// <summary>(Σw)²/Σw² over the single paths of the finest level.</summary>
    public double EffectivePaths => Mean(0, 0) > 0 ? Math.Pow(Mean(0, 0) * Paths, 2) / sums.Span[SquaredWeights] : 0;

    /// <summary>
    /// 2 log E√w: the log of the mean weight, less a divergence of the proposal from the ideal one. Unlike the variance
    /// it is well estimated from few paths, and it punishes a proposal that misses where the weight is.
    /// </summary>
    public double Merit => Shift(0) + (2 * Math.Log(sums.Span[RootWeights] / Paths));

    private Span<double> Sums => sums.Span;

    /// <summary>With no values, the weights' moments still need a block.</summary>
    private int Blocks => Math.Max(1, values);

    public static int Size(int levels, int values)
    {
        int entries = 2 * levels;
        int momentsAndRange = entries + (entries * entries) + 2;
        return Shifts + levels + (Math.Max(1, values) * momentsAndRange);
    }

    /// <summary>The logarithm of what a level's weights were divided by.</summary>
    public double Shift(int level) => sums.Span[Shifts + level];

    /// <summary>
    /// The mean of entry i of a value's vector: w of level i, or from i = levels on, wv of level i − levels.
    /// </summary>
    public double Mean(int value, int i) => sums.Span[Block(value) + i] / Samples;

    /// <summary>The mean product of two entries.</summary>
    public double Product(int value, int i, int j) =>
        sums.Span[Block(value) + (width * (1 + Math.Max(i, j))) + Math.Min(i, j)] / Samples;

    /// <summary>
    /// The largest distance from a number to a finite sample of the finest level: of wv, or with no values of w.
    /// </summary>
    public double FarthestFrom(int value, double centre) =>
        Math.Max(0, Math.Max(centre - sums.Span[Lowest(value)], sums.Span[Lowest(value) + 1] - centre));

    /// <summary>Fills an empty tally.</summary>
    /// <param name="outputs">For each level, a row for each path: its log weight, then its values.</param>
    /// <param name="first">The first row that belongs to this point.</param>
    /// <param name="paths">The number of rows that do.</param>
    /// <param name="group">The paths in a sample.</param>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Fill(double[][] outputs, int first, int paths, int group)
    {
        Span<double> all = Sums;
        all[SampleCount] = paths / group;
        all[PathCount] = paths;
        all[LostCount] = CountLost(Rows(outputs[0], first, paths));
        for (int level = 0; level < levels; level++)
        {
            all[Shifts + level] = LargestLogWeight(Rows(outputs[level], first, paths));
        }

        for (int value = 0; value < Blocks; value++)
        {
            all[Lowest(value)] = double.MaxValue;
            all[Lowest(value) + 1] = double.MinValue;
        }

        Span<double> weights = stackalloc double[levels * group];
        Span<double> sample = stackalloc double[width];
        for (int path = first; path < first + paths; path += group)
        {
            for (int i = 0; i < weights.Length; i++)
            {
                (int level, int member) = Math.DivRem(i, group);
                weights[i] = Weight(outputs[level][(path + member) * (values + 1)] - all[Shifts + level]);
            }

            foreach (double weight in weights[..group])
            {
                all[SquaredWeights] += weight * weight;
                all[RootWeights] += Math.Sqrt(weight);
            }

            for (int value = 0; value < Blocks; value++)
            {
                FormSample(sample, outputs, weights, path, value);
                Accumulate(all[Block(value)..], values > 0 ? sample : sample[..levels]);
                Widen(all[Lowest(value)..], sample[values > 0 ? levels : 0]);
            }
        }
    }

    /// <summary>Takes in the paths of another tally.</summary>
    public void Add(Tally other)
    {
        Span<double> mine = Sums;
        Span<double> theirs = other.Sums;

        // The factors that bring each level's weights, here and there, to their common shift.
        Span<double> kept = stackalloc double[levels];
        Span<double> taken = stackalloc double[levels];
        for (int level = 0; level < levels; level++)
        {
            double own = Samples > 0 ? Shift(level) : other.Shift(level);
            double common = Math.Max(own, other.Shift(level));
            kept[level] = Math.Exp(own - common);
            taken[level] = Math.Exp(other.Shift(level) - common);
            mine[Shifts + level] = common;
        }

        for (int at = Lowest(0); at < mine.Length; at += 2)
        {
            double low = theirs[at] * taken[0];
            double high = theirs[at + 1] * taken[0];
            mine[at] = Samples > 0 ? Math.Min(mine[at] * kept[0], low) : low;
            mine[at + 1] = Samples > 0 ? Math.Max(mine[at + 1] * kept[0], high) : high;
        }

        mine[LostCount] += other.Lost;
        mine[SampleCount] += other.Samples;
        mine[PathCount] += other.Paths;
        mine[SquaredWeights] =
            (mine[SquaredWeights] * kept[0] * kept[0]) + (theirs[SquaredWeights] * taken[0] * taken[0]);
        mine[RootWeights] = (mine[RootWeights] * Math.Sqrt(kept[0])) + (theirs[RootWeights] * Math.Sqrt(taken[0]));

        // A block's first row has the first moments, with one factor each. The other rows have products, with two.
        for (int at = Block(0); at < Lowest(0); at++)
        {
            (int row, int column) = Math.DivRem((at - Block(0)) % (width * (width + 1)), width);
            double keep = row == 0 ? 1 : kept[(row - 1) % levels];
            double take = row == 0 ? 1 : taken[(row - 1) % levels];
            mine[at] = (mine[at] * keep * kept[column % levels]) + (theirs[at] * take * taken[column % levels]);
        }
    }

    /// <summary>
    /// A path that ended outside the initial density's domain, or left the range of floats, has no weight.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static double Weight(double log) =>
        log switch
        {
            0 => 1,
            < 0 and > LeastLogWeight => Math.Exp(log),
            _ => 0,
        };

    private ReadOnlySpan<double> Rows(double[] output, int first, int count) =>
        output.AsSpan(first * (values + 1), count * (values + 1));

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private double LargestLogWeight(ReadOnlySpan<double> rows)
    {
        double largest = float.MinValue;
        for (int at = 0; at < rows.Length; at += values + 1)
        {
            if (rows[at] > largest && double.IsFinite(rows[at]))
            {
                largest = rows[at];
            }
        }

        return largest;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private int CountLost(ReadOnlySpan<double> rows)
    {
        int count = 0;
        for (int at = 0; at < rows.Length; at += values + 1)
        {
            bool isLost = double.IsNaN(rows[at]);
            foreach (double value in rows.Slice(at + 1, values))
            {
                isLost |= !double.IsFinite(value);
            }

            count += isLost ? 1 : 0;
        }

        return count;
    }

    /// <summary>
    /// A value's vector (w, wv) for the group that begins at a path, from the weights [level, member].
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void FormSample(Span<double> sample, double[][] outputs, ReadOnlySpan<double> weights, int path, int value)
    {
        int group = weights.Length / levels;
        sample.Clear();
        for (int level = 0; level < levels; level++)
        {
            for (int member = 0; member < group; member++)
            {
                double share = weights[(level * group) + member] / group;
                sample[level] += share;
                if (values > 0 && share > 0)
                {
                    sample[levels + level] += share * outputs[level][((path + member) * (values + 1)) + 1 + value];
                }
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Accumulate(Span<double> block, ReadOnlySpan<double> sample)
    {
        for (int i = 0; i < sample.Length; i++)
        {
            block[i] += sample[i];
            for (int j = 0; j <= i; j++)
            {
                block[(width * (1 + i)) + j] += sample[i] * sample[j];
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void Widen(Span<double> range, double sample)
    {
        if (double.IsFinite(sample))
        {
            range[0] = sample < range[0] ? sample : range[0];
            range[1] = sample > range[1] ? sample : range[1];
        }
    }

    /// <summary>The place of a value's lowest sample, which its highest follows.</summary>
    private int Lowest(int value) => Block(Blocks) + (2 * value);

    private int Block(int value) => Shifts + levels + (value * width * (width + 1));
}
