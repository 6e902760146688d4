namespace MLBridge.Evaluation;

/// <summary>Decides which of two solutions of one problem is the better, by the evidence on each.</summary>
internal static class Improvement
{
    /// <summary>
    /// The better verdict wins. Between equal verdicts, the smaller sum of squared misses does, over the checks that
    /// both have had. A tie is no improvement.
    /// </summary>
    public static bool IsShown(Evidence later, Evidence earlier)
    {
        Verdict laterVerdict = Judge.Decide(later);
        Verdict earlierVerdict = Judge.Decide(earlier);
        if (laterVerdict != earlierVerdict)
        {
            return laterVerdict > earlierVerdict;
        }

        var pairs = later.Findings.Join(
            earlier.Findings,
            finding => finding.Check,
            finding => finding.Check,
            (now, before) => (Now: now, Before: before)
        );
        return pairs.Sum(pair => Square(pair.Now, pair.Before)) < pairs.Sum(pair => Square(pair.Before, pair.Now));
    }

    /// <summary>
    /// A miss in units that it shares with another. By its own, one that was seen with fewer paths would look smaller.
    /// </summary>
    private static double Square(Finding finding, Finding other)
    {
        double unit = finding.Allowed + Math.Min(finding.Noise, other.Noise);
        return double.IsNaN(finding.Seen) ? double.PositiveInfinity : Math.Pow(finding.Seen / unit, 2);
    }
}
