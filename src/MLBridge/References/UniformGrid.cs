namespace MLBridge.References;

/// <summary>Equally spaced positions from <paramref name="Low"/> to <paramref name="High"/>, both included.</summary>
internal readonly record struct UniformGrid(double Low, double High, int Count)
{
    /// <summary>Stands in for log 0, so that differences of logarithms stay finite.</summary>
    private const double LogFloor = -1e7;

    public double Spacing => (High - Low) / (Count - 1);

    public double this[double index] => Low + (index * Spacing);

    public double[] Positions()
    {
        UniformGrid grid = this;
        return [.. Enumerable.Range(0, Count).Select(i => grid[i])];
    }

    /// <summary>
    /// The logarithm of each node's share of a density that is known up to a factor. NaN counts as no mass.
    /// </summary>
    public double[] LogMasses(Func<double[], double[]> logDensity) => LogShares(logDensity(Positions()));

    /// <summary>The same for any masses, given their logarithms up to a constant.</summary>
    public static double[] LogShares(double[] logs)
    {
        double top = logs.Where(value => !double.IsNaN(value)).DefaultIfEmpty(double.NaN).Max();
        if (!double.IsFinite(top))
        {
            throw new InputException("a density is infinite, or zero throughout the interval. Check its potential.");
        }

        logs = Array.ConvertAll(logs, value => value - top > LogFloor ? value - top : LogFloor);
        double total = Math.Log(logs.Sum(Math.Exp));
        return Array.ConvertAll(logs, value => value - total);
    }

    /// <summary>A density that is known up to a factor, normalised on this grid.</summary>
    public double[] Density(Func<double[], double[]> logDensity)
    {
        double spacing = Spacing;
        return Array.ConvertAll(LogMasses(logDensity), value => Math.Exp(value) / spacing);
    }
}
