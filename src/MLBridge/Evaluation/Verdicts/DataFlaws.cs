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

    /// <summary>A sentence for each end that has stray rows.</summary>
    public IEnumerable<string> Outliers()
    {
        foreach ((string name, End end) in new[] { ("initial", problem.Initial), ("final", problem.Final) })
        {
            int[] rows = StrayRows.Of(end, problem.Dynamics.Torus);
            if (rows.Length > 0)
            {
                string named = string.Join(", ", rows.Take(MostRowsNamed).Select(end.DescribeRow));
                string more = rows.Length > MostRowsNamed ? $" and {rows.Length - MostRowsNamed} more" : "";
                yield return $"Far outside the other {name} samples: {named}{more}. That more than doubles the spread "
                    + "of a column. If it is a mistake, correct or remove it.";
            }
        }
    }

    /// <summary>What else would explain a miss of the final samples.</summary>
    /// <param name="evidence">Evidence of such a miss. If that lies along one column, no other is blamed.</param>
    public IEnumerable<string> ObstaclesToFitting(Evidence evidence)
    {
        SortedColumn[] columns = FinalColumns();
        Finding main = evidence.Main;
        SortedColumn[] suspects = main is { HasFailed: true, Column: { } missed }
            ? Array.FindAll(columns, column => column.Index == missed)
            : columns;
        SortedColumn[] spread = Array.FindAll(suspects, column => column.Width > 0);
        if (spread.MinBy(column => column.Deviation / Noise(column)) is { } noisiest)
        {
            if (Noise(noisiest) > LargestNoiseRatio * noisiest.Deviation)
            {
                yield return Invariant($"The noise dwarfs the data: it spreads a path by {Noise(noisiest):G3}, ")
                    + Invariant($"and the final samples spread by {noisiest.Deviation:G3} along {noisiest.Name}. ")
                    + "Lower the noise in 'dynamics', or rescale the data.";
            }

            SortedColumn narrowest = spread.MinBy(column => column.Width)!;
            SortedColumn widest = columns.MaxBy(column => column.Width)!;
            if (widest.Width > LargestWidthRatio * narrowest.Width)
            {
                yield return Invariant(
                    $"The final samples are {widest.Width / narrowest.Width:N0} times as wide along "
                ) + $"{widest.Name} as along {narrowest.Name}, which then hardly counts. Rescale the columns.";
            }
        }

        // A continuous density misses a value that holds a share of the rows by at least half of that share.
        // A count is met within its cell, but the grey levels of an image lie closer than any network resolves.
        SortedColumn? tied = suspects
            .Where(column => problem.Shape is not null || ColumnScales.LatticeSpacing(column.Values) == 0)
            .MaxBy(column => column.Commonest.Share);
        if (
            main.Check == Check.AllRows
            && tied?.Commonest is var (value, share)
            && share / 2 > main.SmallestVisibleMiss
        )
        {
            yield return Invariant($"{share:P0} of the final samples have {tied.Name} = {value:G6}, ")
                + "and diffusion cannot end on a single value. "
                + "Add a little noise to them, or use principal components.";
        }
    }

    /// <summary>How far the noise spreads a path along a column, which may have a mobility of its own.</summary>
    private double Noise(SortedColumn column)
    {
        Dynamics dynamics = problem.Dynamics;
        double relativeMobility = dynamics.SteadyMobilityOf(column.Index) / dynamics.SteadyMobility;
        return dynamics.NoiseLength(problem.Horizon) * Math.Sqrt(relativeMobility);
    }

    /// <summary>A periodic column is taken around its own middle, so that its seam adds nothing to its width.</summary>
    private SortedColumn[] FinalColumns()
    {
        if (problem.Final.Points is not { } points)
        {
            return [];
        }

        double[,] rows = problem.Dynamics.Torus is { } torus
            ? torus.Wrapped(points, torus.CircularMeans(points))
            : points;
        SortedColumn Sorted(int index) => new(index, [.. rows.Column(index).Order()]);
        return [.. Enumerable.Range(0, rows.GetLength(1)).Select(Sorted)];
    }

    /// <summary>The values of one column in rising order.</summary>
    private sealed record SortedColumn(int Index, double[] Values)
    {
        public string Name => $"q{Index + 1}";

        /// <summary>The width of the bulk.</summary>
        public double Width => Values[^(1 + TailRows)] - Values[TailRows];

        public double Deviation => Width / DeviationsInBulk;

        public (double Value, double Share) Commonest
        {
            get
            {
                (double value, int count) = Values.CountBy(value => value).MaxBy(pair => pair.Value);
                return (value, (double)count / Values.Length);
            }
        }

        private int TailRows => (int)(TailShare * Values.Length);
    }
}
