using MathNet.Numerics.Statistics;
using MLBridge.Estimators;
using MLBridge.Platform;
using static System.FormattableString;

namespace MLBridge.Evaluation;

/// <summary>Finds what in a problem's samples keeps a bridge from fitting them, and says what to do about it.</summary>
internal sealed class DataFlaws(BridgeProblem problem)
{
    /// <summary>The bulk of a column leaves out this share of its rows on each side.</summary>
    private const double TailShare = 0.05;

    /// <summary>
    /// A row is outlying this many widths of the bulk beyond it: for a Gaussian, 18 standard deviations out.
    /// </summary>
    private const double OutlyingWidths = 5;

    /// <summary>
    /// Outlying rows matter once they widen a column by this factor, since its spread sets the networks' scale.
    /// </summary>
    private const double HarmfulWidening = 2;

    /// <summary>
    /// Ends are fitted routinely while the noise of the whole horizon is up to this many of their widths.
    /// </summary>
    private const double LargestNoiseRatio = 10;

    /// <summary>
    /// A miss counts by its square, so a column that is this much narrower has a thousandth of the weight.
    /// </summary>
    private const double LargestWidthRatio = 30;

    /// <summary>The bulk of a Gaussian spans this many standard deviations.</summary>
    private const double DeviationsInBulk = 3.29;

    private const int MostRowsNamed = 3;

    private SortedColumn[] FinalColumns => field ??= Columns(problem.Final);

    /// <summary>A sentence for each end that has outlying rows.</summary>
    public IEnumerable<string> Outliers()
    {
        foreach ((string name, End end) in new[] { ("initial", problem.Initial), ("final", problem.Final) })
        {
            IEnumerable<SortedColumn> columns = ColumnsWithFarRows(end);
            int[] rows = [.. columns.SelectMany(OutlyingRows).Distinct()];
            if (rows.Length > 0)
            {
                string named = string.Join(", ", rows.Take(MostRowsNamed).Select(end.DescribeRow));
                string more = rows.Length > MostRowsNamed ? $" and {rows.Length - MostRowsNamed} more" : "";
                yield return $"Far outside the other {name} samples: {named}{more}. That sets the scale of the problem "
                    + "and much of its cost. Correct or remove what is a mistake.";
            }
        }
    }

    /// <summary>What else would explain a miss of the final samples.</summary>
    /// <param name="visibleMiss">The smallest Kolmogorov–Smirnov distance that counts as a miss.</param>
    public IEnumerable<string> ObstaclesToFitting(double visibleMiss)
    {
        SortedColumn[] spread = [.. FinalColumns.Where(column => column.Width > 0)];
        if (spread.MinBy(column => column.Width) is { } narrowest)
        {
            double deviation = narrowest.Width / DeviationsInBulk;
            double noise = problem.Dynamics.NoiseLength(problem.Horizon);
            if (noise > LargestNoiseRatio * deviation)
            {
                yield return Invariant($"The noise dwarfs the data: it spreads a path by {noise:G3}, ")
                    + Invariant($"and the final samples spread by {deviation:G3} along {narrowest.Name}. ")
                    + "Lower the noise in 'dynamics' or the 'horizon', or rescale the data.";
            }

            SortedColumn widest = spread.MaxBy(column => column.Width)!;
            if (widest.Width > LargestWidthRatio * narrowest.Width)
            {
                yield return Invariant(
                    $"The final samples are {widest.Width / narrowest.Width:N0} times as wide along "
                ) + $"{widest.Name} as along {narrowest.Name}, which then hardly counts. Rescale the columns.";
            }
        }

        // A continuous density misses a value that holds a share of the rows by half of that share.
        IEnumerable<SortedColumn> continuous = FinalColumns.Where(column =>
            ColumnScales.LatticeSpacing(column.Values) == 0
        );
        if (continuous.MaxBy(column => column.Commonest.Share) is { } tied && tied.Commonest.Share > visibleMiss)
        {
            yield return Invariant(
                $"{tied.Commonest.Share:P0} of the final samples have {tied.Name} = {tied.Commonest.Value:G6}, "
            ) + "and diffusion cannot end on a single value. Add a little noise to them, or use principal components.";
        }
    }

    private static SortedColumn[] Columns(End end)
    {
        if (end.Points is not { } points)
        {
            return [];
        }

        return [.. Enumerable.Range(0, points.GetLength(1)).Select(index => new SortedColumn(points, index))];
    }

    /// <summary>Spares the sorting of a column whose rows all lie too near to be outlying.</summary>
    private static IEnumerable<SortedColumn> ColumnsWithFarRows(End end)
    {
        for (int index = 0; index < end.Points?.GetLength(1); index++)
        {
            double[] values = end.Points.Column(index);
            int tail = (int)(TailShare * values.Length);
            double low = ArrayStatistics.OrderStatisticInplace(values, 1 + tail);
            double high = ArrayStatistics.OrderStatisticInplace(values, values.Length - tail);
            if (values.Max() - values.Min() > OutlyingWidths * (high - low))
            {
                yield return new SortedColumn(end.Points, index);
            }
        }
    }

    /// <summary>The rows' numbers from 0, the furthest first.</summary>
    private static IEnumerable<int> OutlyingRows(SortedColumn column)
    {
        double middle = (column.Low + column.High) / 2;
        double Distance(double value) => Math.Abs(value - middle);
        double limit = (OutlyingWidths + 0.5) * column.Width;
        double without = column.Values.Where(value => Distance(value) <= limit).StandardDeviation();
        if (column.Width == 0 || !(column.Values.StandardDeviation() > HarmfulWidening * without))
        {
            return [];
        }

        return Enumerable
            .Range(0, column.Values.Length)
            .Where(rank => Distance(column.Values[rank]) > limit)
            .OrderByDescending(rank => Distance(column.Values[rank]))
            .Select(rank => column.Rows[rank]);
    }

    /// <summary>The values of one column in rising order, with the rows that they come from.</summary>
    private sealed class SortedColumn
    {
        public SortedColumn(double[,] points, int index)
        {
            Name = $"q{index + 1}";
            Values = points.Column(index);
            Rows = [.. Enumerable.Range(0, Values.Length)];
            Array.Sort(Values, Rows);
        }

        public string Name { get; }

        public double[] Values { get; }

        public int[] Rows { get; }

        public double Low => Values[(int)(TailShare * Values.Length)];

        public double High => Values[^(1 + (int)(TailShare * Values.Length))];

        /// <summary>The width of the bulk.</summary>
        public double Width => High - Low;

        public (double Value, double Share) Commonest
        {
            get
            {
                (double value, int count) = Values.CountBy(value => value).MaxBy(pair => pair.Value);
                return (value, (double)count / Values.Length);
            }
        }
    }
}
