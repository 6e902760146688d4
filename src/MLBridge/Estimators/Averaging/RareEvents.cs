using MLBridge.Compute;
using MLBridge.Paths;

namespace MLBridge.Estimators;

/// <summary>
/// The range of the samples of one value on the finest level, or of the weights if there are no values.
/// </summary>
/// <param name="Mean">Their mean.</param>
/// <param name="Deviation">Their standard deviation.</param>
/// <param name="Reach">The distance from the mean to the farthest of them.</param>
/// <param name="Count">Their number.</param>
internal sealed record SampleRange(double Mean, double Deviation, double Reach, double Count)
{
    /// <summary>
    /// The share of the variance that the farthest sample makes: about 1/k if k rare events make all of it.
    /// </summary>
    public double TopShare => Reach * Reach / (Count * Deviation * Deviation);

    public static SampleRange Of(Tally tally, int value)
    {
        int entry = tally.Values == 0 ? 0 : tally.Levels;
        double mean = tally.Mean(value, entry);
        double variance = Math.Max(0, tally.Product(value, entry, entry) - (mean * mean));
        return new SampleRange(mean, Math.Sqrt(variance), tally.FarthestFrom(value, mean), tally.Samples);
    }
}

/// <summary>
/// Tells whether a mean of unweighted paths rests on events too rare for them, and bounds what those may add. An event
/// that n samples all missed has a chance below 3/n, with 95% confidence. What it would cost is taken from scouts:
/// paths with stronger noise, which cross barriers and reach tails.
/// </summary>
/// <param name="tally">
/// The sums over the true paths. Its first value is the cost, and the others are its derivatives.
/// </param>
internal sealed class RareEvents(Tally tally)
{
    /// <summary>
    /// Factors on the scouts' noise. The later ones are only for a cost that is the same on all true paths.
    /// </summary>
    public static readonly double[] Heats = [2, 4, 16, 64];

    /// <summary>If one sample makes half of a variance, the variance is unknown.</summary>
    public const double DominantShare = 0.5;

    /// <summary>A cost's spread must come from at least ten events for its error to be close to normal.</summary>
    private const double FewEventsShare = 0.1;

    /// <summary>
    /// Smooth costs such as q⁴ reach about this many squared deviations, so small runs are allowed a larger share.
    /// </summary>
    private const double OrdinarySquaredReach = 200;

    /// <summary>
    /// Under twice the noise, a cost such as q⁴ stays within this many of its true standard deviations.
    /// </summary>
    private const double OrdinaryScoutReach = 200;

    /// <summary>A sample that moves the mean by less than this share of the costs' size is lost in rounding.</summary>
    private const double Rounding = 1e-7;

    /// <summary>Half of the 3 in 3/n, as the bound is to lie at two standard errors.</summary>
    private const double UnseenEvents = 1.5;

    private readonly Reading cost = Reading.OfValues(tally)[0];
    private readonly SampleRange[] ranges =
    [
        .. Enumerable.Range(0, tally.Values).Select(value => SampleRange.Of(tally, value)),
    ];
    private readonly double[] scouted = new double[tally.Values];

    /// <summary>
    /// Whether stronger noise should be tried, because neither the paths nor the scouts have seen the cost vary.
    /// </summary>
    public bool NeedsHotterScouts => !Matters(ranges[0].Reach) && !HasUnseenCost;

    private bool HasUnseenCost =>
        Matters(scouted[0])
        && scouted[0] > OrdinaryScoutReach * ranges[0].Deviation
        && scouted[0] / tally.Samples > cost.Noise;

    /// <summary>The same chain with its noise multiplied.</summary>
    public static IChain Heated(IChain chain, double heat) => new HeatedChain(chain, heat);

    /// <summary>Takes note of how far some scouts got.</summary>
    public void Add(Tally scouts)
    {
        for (int value = 0; value < scouted.Length; value++)
        {
            scouted[value] = Math.Max(scouted[value], scouts.FarthestFrom(value, ranges[value].Mean));
        }
    }

    /// <summary>
    /// What to add to a value's standard error for events that are too rare, or null if it rests on none.
    /// </summary>
    public double? Allowance(int value)
    {
        double fewEvents = Math.Clamp(OrdinarySquaredReach / tally.Samples, FewEventsShare, DominantShare);
        bool isRare =
            HasUnseenCost
            || RestsOnFew(0, fewEvents)
            || (value > 0 && (RestsOnFew(value, DominantShare) || HasUnseenSlope));
        return isRare ? UnseenEvents * Math.Max(ranges[value].Reach, scouted[value]) / tally.Samples : null;
    }

    /// <summary>
    /// Whether the cost varies though no path has a derivative, as when it jumps and paths are differentiated.
    /// </summary>
    private bool HasUnseenSlope =>
        Matters(ranges[0].Reach) && ranges.Skip(1).All(range => range is { Mean: 0, Reach: 0 });

    private bool Matters(double distance) => distance / tally.Samples > Rounding * cost.Size;

    private bool RestsOnFew(int value, double share) => Matters(ranges[value].Reach) && ranges[value].TopShare > share;

    private sealed class HeatedChain(IChain chain, double heat) : IChain
    {
        public int NoiseWidth => chain.NoiseWidth;

        public bool Backward => chain.Backward;

        public Expr[] Initial => chain.Initial;

        public Expr[] Step(Expr[] state, Tick tick) => chain.Step(state, tick with { Noise = heat * tick.Noise });

        public Payoff Finish(Expr[] state, Tick end) => chain.Finish(state, end);
    }
}
