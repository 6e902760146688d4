using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>The weight ρ of the miss in a <see cref="NewtonSolver"/>, and how it adapts.</summary>
/// <param name="options">With every default filled in.</param>
/// <param name="startsGently">Whether paths may have to cross a landscape.</param>
internal sealed class MissWeight(TrainingOptions options, bool startsGently)
{
    /// <summary>The first and least ρ on sampled paths, which leaves a miss of a few percent of λ.</summary>
    private const double LeastWeight = 30;

    /// <summary>ρ moves by these factors, slowly enough for λ to follow.</summary>
    private const double WeightRise = 1.25;
    private const double WeightFall = 0.8;

    /// <summary>
    /// Where the systematic miss is this many times what is negligible, ρ has far to go and rises faster.
    /// </summary>
    private const double GlaringMiss = 40;
    private const double SteepWeightRise = 1.6;

    /// <summary>
    /// λ carries ρ times the noise of the miss, whose variance is about 1/paths. Above the first of these, that noise
    /// outgrows λ itself and sets the cost wandering. So that holds in a first round which a refinement can
    /// follow. In any other, meeting the end comes first, and ρ may go up to the second.
    /// </summary>
    private const double QuietWeightPerPath = 0.125;
    private const double LargestWeightPerPath = 1.25;

    /// <summary>A systematic miss whose square is below this share of that variance is not worth a larger ρ.</summary>
    private const double NegligibleVarianceShare = 0.6;

    /// <summary>A λ whose spread is this many times the cost shows that the end is out of reach.</summary>
    private const double LargestMultiplierPerCost = 30;

    /// <summary>
    /// With no warm start, ρ begins where the miss weighs this many nats. A larger one would haul the paths over a
    /// barrier at any price, and plain steps take very long to undo that.
    /// </summary>
    private const double FirstPenalty = 5;

    /// <summary>ρ.</summary>
    public double Value { get; set; } = LeastWeight;

    /// <summary>Whether the trust radius cut the last step short.</summary>
    public bool WasShortened { get; set; }

    /// <summary>
    /// ρ turns the noise of the miss into noise of λ, and that crumples the force. So it rises only while the
    /// systematic miss stands out from that noise, and the end seems within reach.
    /// </summary>
    public void Adapt(FinalCondition final, Tensor miss, double cost, Tensor lambda, int paths)
    {
        if (startsGently && !lambda.any().item<bool>())
        {
            Value = Math.Min(LeastWeight, FirstPenalty / final.Penalty(miss));
            return;
        }

        if (Value < LeastWeight)
        {
            Value *= WasShortened ? 1 : SteepWeightRise;
            return;
        }

        double systematic = final.SystematicSquare(miss, lambda, Value) * paths / NegligibleVarianceShare;
        bool isWithinReach = final.MultiplierSpread(lambda) < LargestMultiplierPerCost * (1 + cost);
        double rise = systematic > GlaringMiss ? SteepWeightRise : WeightRise;
        double factor = systematic > 1 && isWithinReach ? rise : WeightFall;
        bool isFirstOfSeveral = paths == options.Paths && options.Refinements > 0;
        double perPath = isFirstOfSeveral ? QuietWeightPerPath : LargestWeightPerPath;
        Value = Math.Max(LeastWeight, Math.Min(Value * factor, perPath * paths));
    }
}
