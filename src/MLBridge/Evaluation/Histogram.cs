using MLBridge.References;

namespace MLBridge.Evaluation;

/// <summary>Densities of samples, for plots.</summary>
internal static class Histogram
{
    /// <summary>One value in this many, on each side, is left out, so that an outlier does not set the scale.</summary>
    private const int OutlierRarity = 2000;

    /// <summary>The centres of bins that cover all but the farthest of some values, with a margin.</summary>
    public static UniformGrid Bins(IEnumerable<double> values, int count)
    {
        double[] sorted = [.. values.Where(double.IsFinite).DefaultIfEmpty()];
        Array.Sort(sorted);
        int outliers = sorted.Length / OutlierRarity;
        double low = sorted[outliers];
        double high = sorted[^(1 + outliers)];
        double margin = Margin(low, high);
        return new UniformGrid(low - margin, high + margin, count);
    }

    public static double[] Density(double[] values, UniformGrid bins)
    {
        double[] density = new double[bins.Count];
        foreach (double value in values)
        {
            if (Bin(value, bins) is int i)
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
            if (Bin(x[row], xBins) is int i && Bin(y[row], yBins) is int j)
            {
                density[i, j] += 1 / (x.Length * xBins.Spacing * yBins.Spacing);
            }
        }

        return density;
    }

    /// <summary>A share of the range; or, if all values are one, of that value.</summary>
    private static double Margin(double low, double high)
    {
        const double ShareOfRange = 0.08;
        const double ShareOfValue = 0.1;
        if (high > low)
        {
            return ShareOfRange * (high - low);
        }

        return low == 0 ? 1 : ShareOfValue * Math.Abs(low);
    }

    /// <summary>The bin whose centre is nearest; null beyond the bins.</summary>
    private static int? Bin(double value, UniformGrid bins)
    {
        double nearest = Math.Round((value - bins.Low) / bins.Spacing);
        return nearest >= 0 && nearest < bins.Count ? (int)nearest : null;
    }
}
