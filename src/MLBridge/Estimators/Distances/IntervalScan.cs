namespace MLBridge.Estimators;

/// <summary>
/// Looks for an interval of a line that two samples fill differently. Mass that is left in a gap between two clusters
/// splits its Kolmogorov–Smirnov distance between the two sides, and hides in the noise of the clusters. In the gap
/// itself there is next to no noise, so it shows with far fewer rows.
/// </summary>
internal static class IntervalScan
{
    /// <summary>
    /// Intervals begin and end at these many quantiles of the sample reached, which places them to 1%.
    /// </summary>
    private const int Bins = 64;

    /// <summary>The number of intervals that are tried along one direction.</summary>
    public const int Intervals = Bins * (Bins + 1) / 2;

    /// <summary>The shares of the samples in each of the intervals.</summary>
    public static IEnumerable<Shares> Of(Projection projection)
    {
        (double[] reached, double[] wanted) = projection;
        var below = new Shares[Bins + 1];
        below[Bins] = new Shares(1, 1);
        for (int bin = 1; bin < Bins; bin++)
        {
            int rank = (int)((long)bin * reached.Length / Bins);
            int found = Array.BinarySearch(wanted, reached[rank]);
            int wantedRank = found < 0 ? ~found : found;
            below[bin] = new Shares((double)rank / reached.Length, (double)wantedRank / wanted.Length);
        }

        for (int last = 1; last <= Bins; last++)
        {
            for (int first = 0; first < last; first++)
            {
                double reachedShare = below[last].Reached - below[first].Reached;
                yield return new Shares(reachedShare, below[last].Wanted - below[first].Wanted);
            }
        }
    }
}
