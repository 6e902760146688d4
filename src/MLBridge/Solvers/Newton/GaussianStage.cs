using MLBridge.Controls;
using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>How the <see cref="GaussianStage"/> ended.</summary>
/// <param name="Weight">The last ρ.</param>
/// <param name="Cost">The cost of the force, without any state cost.</param>
/// <param name="Imbalance">What is left of the condition λ = ρη, in standard deviations of the features.</param>
internal sealed record GaussianOutcome(double Weight, double Cost, double Imbalance);

/// <summary>
/// Finds the linear force that joins the Gaussians of the ends' moments, by a penalty method: it minimises cost + ρ KL
/// for a rising ρ, until the end is met or proves out of reach. A miss is √(2 KL).
/// </summary>
internal sealed class GaussianStage
{
    /// <summary>A first ρ so small that no force at all is near the optimum.</summary>
    public const double ColdWeight = 0.25;

    /// <summary>A first ρ that keeps a force which nearly meets the end from leaving it.</summary>
    public const double WarmWeight = 4;

    /// <summary>ρ rises by this factor, which leaves each optimum a good start for the next.</summary>
    private const double WeightGrowth = 4;

    /// <summary>
    /// The end is met if the miss is far within any tolerance, and saves next to none of the cost. With light damping
    /// a miss that no sample could show can still save a tenth of it.
    /// </summary>
    private const double NegligibleMiss = 1e-4;
    private const double NegligibleSavingShare = 1e-3;

    /// <summary>The end is out of reach if a large cost grows with ρ while most of the miss stays.</summary>
    private const double LargeCost = 50;
    private const double StalledCostGrowth = 1.5;
    private const double StalledMissShare = 0.8;

    /// <summary>So it is if ρ × miss, which is the size of λ, outgrows the cost by this factor.</summary>
    private const double LargestMultiplierPerCost = 500;

    private readonly LinearForceProblem problem;
    private readonly PhaseMultiplier multiplier;
    private readonly bool isSoft;

    /// <summary>
    /// Only friction changes the entropy, so with γ below 1 even an end within reach takes a λ that grows as 1/γ.
    /// </summary>
    private readonly double largestMultiplierPerCost;

    /// <summary>For a linear drift and a quadratic multiplier, within the caller's dispose scope.</summary>
    public GaussianStage(Setting setting, RidgeDrift drift, PhaseMultiplier multiplier, GaussianEnd initial, int steps)
    {
        this.multiplier = multiplier;
        problem = new LinearForceProblem(new Discretisation(setting, drift, multiplier, steps), initial);
        isSoft = setting.Problem.Final.Penalty is not null;
        double leastFriction = setting.Units.MotionAs<UnderdampedMotion>().Friction.Numbers!.Values.Min();
        largestMultiplierPerCost = LargestMultiplierPerCost / Math.Min(1, leastFriction);
    }

    /// <summary>Moves the drift and the multiplier to the optimum.</summary>
    public GaussianOutcome Solve(double firstWeight, double largestWeight)
    {
        multiplier.Coefficients = zeros(multiplier.Count, float64);
        double weight = Math.Min(firstWeight, largestWeight);
        LinearisedTrial? previous = null;
        while (true)
        {
            bool hasNewFrame = problem.Reframe();
            LinearisedTrial start = hasNewFrame || previous is null ? problem.LinearisePresent() : previous;
            var search = new QuasiNewtonSearch(problem, weight);
            LinearisedTrial best = search.Minimise(start);
            if (weight >= largestWeight || (!isSoft && IsSettled(best.Trial, previous?.Trial, weight)))
            {
                return Conclude(best.Trial, search.MultiplierAt(best), weight);
            }

            previous = best;
            weight = Math.Min(WeightGrowth * weight, largestWeight);
        }
    }

    /// <summary>Whether a hard end is met, or out of reach.</summary>
    private bool IsSettled(Trial best, Trial? previous, double weight)
    {
        bool hasStalled =
            previous is not null
            && best.Effort > Math.Max(LargeCost, StalledCostGrowth * previous.Effort)
            && best.Miss > StalledMissShare * previous.Miss;
        bool isMultiplierModest = weight * best.Miss < largestMultiplierPerCost * (1 + best.Effort);
        double saving = weight * best.Miss * best.Miss;
        bool isMet = best.Miss < NegligibleMiss && saving < NegligibleSavingShare * (1 + best.Effort);
        return isMet || hasStalled || !isMultiplierModest;
    }

    /// <summary>Keeps the λ to which the drift is the best answer. ρη would magnify the rounding of η.</summary>
    private GaussianOutcome Conclude(Trial best, Tensor lambda, double weight)
    {
        multiplier.Coefficients = lambda;
        Tensor gap = best.Divergence.Slope - (lambda / weight);
        double imbalance = Math.Sqrt(gap.dot(best.Divergence.Covariance.matmul(gap)).ToNumber());
        return new GaussianOutcome(weight, best.Effort, imbalance);
    }
}
