using MLBridge.References;

namespace MLBridge.Evaluation;

/// <summary>Densities of samples, for plots, and distances between them on cells of equal mass.</summary>
internal static class Histogram
{
    public static double[] Column(this double[,] rows, int column)
    {
        double[] values = new double[rows.GetLength(0)];
        for (int row = 0; row < values.Length; row++)
        {
            values[row] = rows[row, column];
        }

        return values;
    }

    /// <summary>The centres of bins that cover all but the farthest of some values, with a margin.</summary>
    public static UniformGrid Bins(IEnumerable<double> values, int count)
    {
        double[] sorted = [.. values.Where(double.IsFinite).DefaultIfEmpty()];
        Array.Sort(sorted);
        double low = sorted[sorted.Length / 2000],
            high = sorted[^(1 + (sorted.Length / 2000))];
        double margin =
            high > low ? 0.08 * (high - low)
            : low == 0 ? 1
            : 0.1 * Math.Abs(low);
        return new UniformGrid(low - margin, high + margin, count);
    }

    public static double[] Density(double[] values, UniformGrid bins)
    {
        double[] density = new double[bins.Count];
        foreach (double value in values)
        {
            if (Bin(value, bins) is >= 0 and int i)
            {
                density[i] += 1 / (values.Length * bins.Spacing);
            }
        }

        return density;
    }

    public static double[,] Density(double[] x, double[] y, UniformGrid xBins, UniformGrid yBins)
    {
        double[,] density = new double[xBins.Count, yBins.Count];
        for (int row = 0; row < x.Length; row++)
        {
            if ((Bin(x[row], xBins), Bin(y[row], yBins)) is (>= 0 and int i, >= 0 and int j))
            {
                density[i, j] += 1 / (x.Length * xBins.Spacing * yBins.Spacing);
            }
        }

        return density;
    }

    /// <summary>The share of the rows in each cell of a lattice, given by the inner edges along each column.</summary>
    public static double[] Shares(double[,] rows, double[][] edges)
    {
        double[] shares = new double[edges.Aggregate(1, (cells, inner) => cells * (inner.Length + 1))];
        for (int row = 0; row < rows.GetLength(0); row++)
        {
            int cell = 0;
            for (int column = 0; column < edges.Length; column++)
            {
                int found = Array.BinarySearch(edges[column], rows[row, column]);
                cell = (cell * (edges[column].Length + 1)) + (found < 0 ? ~found : found);
            }

            shares[cell] += 1.0 / rows.GetLength(0);
        }

        return shares;
    }

    public static double Distance(double[] shares, double[] others) =>
        shares.Zip(others, (a, b) => Math.Abs(a - b)).Sum();

    /// <summary>The mean L1 distance that sampling gives, where <paramref name="inverseCount"/> is Σ 1/rows over the sampled sides.</summary>
    public static double Noise(double[] shares, double inverseCount) =>
        shares.Sum(share => Math.Sqrt(2 / Math.PI * share * (1 - share) * inverseCount));

    private static int Bin(double value, UniformGrid bins) =>
        Math.Round((value - bins.Low) / bins.Spacing) is >= 0 and var bin && bin < bins.Count ? (int)bin : -1;
}
