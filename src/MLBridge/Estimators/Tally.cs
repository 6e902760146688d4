using System.Runtime.CompilerServices;

namespace MLBridge.Estimators;

/// <summary>
/// Running sums over the paths from one point, in double precision and of a size that does not depend on their number.
/// A sample is one path, or the mean of an antithetic pair. For each value v, the first and second moments of the vector
/// (w, wv) over all levels are kept. Each level's weights w are divided by the largest, so that none underflows.
/// </summary>
/// <param name="levels">The number of coupled chains.</param>
/// <param name="values">The number of values that a path gives beside its weight.</param>
/// <param name="sums">Zeros, as many as <see cref="Size"/> says. They may be part of a larger buffer.</param>
internal sealed class Tally(int levels, int values, Memory<double> sums)
{
    private const int SampleCount = 0,
        PathCount = 1,
        SquaredWeights = 2,
        RootWeights = 3,
        LostCount = 4,
        Shifts = 5;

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
    /// 2 log E√w: the log of the mean weight, less a divergence of the proposal from the ideal one. Unlike the variance it
    /// is well estimated from few paths, and it punishes a proposal that misses where the weight is.
    /// </summary>
    public double Merit => Shift(0) + (2 * Math.Log(sums.Span[RootWeights] / Paths));

    public static int Size(int levels, int values) =>
        Shifts + levels + (Math.Max(1, values) * (2 + (2 * levels * ((2 * levels) + 1))));

    /// <summary>The logarithm of what a level's weights were divided by.</summary>
    public double Shift(int level) => sums.Span[Shifts + level];

    /// <summary>The mean of entry i of a value's vector: w of level i, or from i = levels on, wv of level i − levels.</summary>
    public double Mean(int value, int i) => sums.Span[Block(value) + i] / Samples;

    /// <summary>The mean product of two entries.</summary>
    public double Product(int value, int i, int j) =>
        sums.Span[Block(value) + (width * (1 + Math.Max(i, j))) + Math.Min(i, j)] / Samples;

    /// <summary>The largest distance from a number to a finite sample of the finest level: of wv, or with no values of w.</summary>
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
        Span<double> all = sums.Span,
            weights = stackalloc double[levels * group],
            sample = stackalloc double[width];
        (all[SampleCount], all[PathCount]) = (paths / group, paths);
        for (int level = 0; level < levels; level++)
        {
            double top = float.MinValue;
            for (int path = first; path < first + paths; path++)
            {
                double log = outputs[level][path * (values + 1)];
                top = log > top && double.IsFinite(log) ? log : top;
            }

            all[Shifts + level] = top;
        }

        for (int path = first; path < first + paths; path++)
        {
            ReadOnlySpan<double> row = outputs[0].AsSpan(path * (values + 1), values + 1);
            bool lost = double.IsNaN(row[0]);
            foreach (double value in row[1..])
            {
                lost |= !double.IsFinite(value);
            }

            all[LostCount] += lost ? 1 : 0;
        }

        for (int value = 0; value < Math.Max(1, values); value++)
        {
            (all[Lowest(value)], all[Lowest(value) + 1]) = (double.MaxValue, double.MinValue);
        }

        for (int path = first; path < first + paths; path += group)
        {
            for (int i = 0; i < weights.Length; i++)
            {
                // A path that ended outside the initial density's domain, or left the range of floats, has no weight.
                double log = outputs[i / group][(path + (i % group)) * (values + 1)] - all[Shifts + (i / group)];
                weights[i] =
                    log == 0 ? 1
                    : log is < 0 and > -200 ? Math.Exp(log)
                    : 0;
            }

            foreach (double weight in weights[..group])
            {
                all[SquaredWeights] += weight * weight;
                all[RootWeights] += Math.Sqrt(weight);
            }

            for (int value = 0; value < Math.Max(1, values); value++)
            {
                sample.Clear();
                for (int level = 0, i = 0; level < levels; level++)
                {
                    for (int member = 0; member < group; member++, i++)
                    {
                        sample[level] += weights[i] / group;
                        sample[levels + level] +=
                            values > 0 && weights[i] > 0
                                ? weights[i] / group * outputs[level][((path + member) * (values + 1)) + 1 + value]
                                : 0;
                    }
                }

                Accumulate(all[Block(value)..], values > 0 ? sample : sample[..levels]);
                Widen(all[Lowest(value)..], sample[values > 0 ? levels : 0]);
            }
        }
    }

    /// <summary>Takes in the paths of another tally.</summary>
    public void Add(Tally other)
    {
        Span<double> mine = sums.Span,
            theirs = other.Sums;
        Span<double> kept = stackalloc double[levels],
            taken = stackalloc double[levels];
        for (int level = 0; level < levels; level++)
        {
            double own = Samples > 0 ? Shift(level) : other.Shift(level),
                top = Math.Max(own, other.Shift(level));
            (kept[level], taken[level], mine[Shifts + level]) = (
                Math.Exp(own - top),
                Math.Exp(other.Shift(level) - top),
                top
            );
        }

        for (int at = Lowest(0); at < mine.Length; at += 2)
        {
            (double low, double high) = (theirs[at] * taken[0], theirs[at + 1] * taken[0]);
            mine[at] = Samples > 0 ? Math.Min(mine[at] * kept[0], low) : low;
            mine[at + 1] = Samples > 0 ? Math.Max(mine[at + 1] * kept[0], high) : high;
        }

        mine[LostCount] += other.Lost;
        mine[SampleCount] += other.Samples;
        mine[PathCount] += other.Paths;
        mine[SquaredWeights] =
            (mine[SquaredWeights] * kept[0] * kept[0]) + (theirs[SquaredWeights] * taken[0] * taken[0]);
        mine[RootWeights] = (mine[RootWeights] * Math.Sqrt(kept[0])) + (theirs[RootWeights] * Math.Sqrt(taken[0]));
        for (int at = Block(0); at < Lowest(0); at++)
        {
            (int row, int column) = Math.DivRem((at - Block(0)) % (width * (width + 1)), width);
            (double keep, double take) = row == 0 ? (1, 1) : (kept[(row - 1) % levels], taken[(row - 1) % levels]);
            mine[at] = (mine[at] * keep * kept[column % levels]) + (theirs[at] * take * taken[column % levels]);
        }
    }

    private Span<double> Sums => sums.Span;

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
    private int Lowest(int value) => Block(Math.Max(1, values)) + (2 * value);

    private int Block(int value) => Shifts + levels + (value * width * (width + 1));
}
