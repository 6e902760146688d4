using MathNet.Numerics.RootFinding;

namespace MLBridge.Estimators;

/// <summary>The shares of two samples that fall in one region.</summary>
internal readonly record struct Shares(double Reached, double Wanted)
{
    public double Difference => Math.Abs(Reached - Wanted);

    /// <summary>
    /// The log likelihood ratio against one common share, for samples of the given sizes. By Chernoff's bound, chance
    /// passes a value L about once in exp(L) times. Unlike a z-score, this holds for regions that are nearly empty.
    /// </summary>
    public double Surprise(double reachedCount, double wantedCount)
    {
        double common = ((reachedCount * Reached) + (wantedCount * Wanted)) / (reachedCount + wantedCount);
        return (reachedCount * Divergence(Reached, common)) + (wantedCount * Divergence(Wanted, common));
    }

    /// <summary>The difference, in the direction of this one, at which the surprise reaches a level.</summary>
    public double Noise(double reachedCount, double wantedCount, double level)
    {
        double wanted = Wanted;
        double limit = Reached >= wanted ? 1 : 0;
        double Excess(double part) =>
            new Shares(wanted + (part * (limit - wanted)), wanted).Surprise(reachedCount, wantedCount) - level;

        double part = Excess(1) > 0 ? Bisection.FindRoot(Excess, 0, 1, accuracy: 1e-6) : 1;
        return part * Math.Abs(limit - wanted);
    }

    /// <summary>These shares, with the one reached moved toward the one wanted by at most an allowance.</summary>
    public Shares Forgiving(double allowance) =>
        this with
        {
            Reached = Reached - Math.Clamp(Reached - Wanted, -allowance, allowance),
        };

    private static double Divergence(double share, double common)
    {
        static double Term(double p, double q) => p > 0 && q > 0 ? p * Math.Log(p / q) : 0;
        return Term(share, common) + Term(1 - share, 1 - common);
    }
}
