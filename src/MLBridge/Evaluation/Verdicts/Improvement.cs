namespace MLBridge.Evaluation;

/// <summary>Decides whether the evidence shows one solution of a problem to be better than another.</summary>
internal static class Improvement
{
    /// <summary>
    /// The better verdict wins. Between equal verdicts, the smaller sum of squared misses does, over the checks that
    /// both have had. A miss counts only beyond its noise, within which a worse solution often looks better.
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

    /// <summary>Both lose the same noise, or a miss that was seen with fewer paths would look smaller.</summary>
    private static double Square(Finding finding, Finding other)
    {
        if (!double.IsFinite(finding.Seen))
        {
            return double.PositiveInfinity;
        }

        double noise = double.MaxNumber(finding.WidestNoise, double.IsFinite(other.Seen) ? other.WidestNoise : 0);
        return Math.Pow(Math.Max(0, finding.Seen - noise) / finding.Allowed, 2);
    }
}
