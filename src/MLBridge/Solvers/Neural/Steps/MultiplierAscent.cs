using MLBridge.Controls;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// The step λ += γ₁ log(p_T/P_f), as a least-squares fit of the polynomial. The step controls itself: while the
/// densities are far apart, it shrinks to a change of λ that the drift can follow in one iteration.
/// </summary>
internal sealed class MultiplierAscent(Direction forward, Direction backward) : IMultiplierStep
{
    /// <summary>Enough points for each term to keep the fit regular, and enough in all to cover a line.</summary>
    private const int PointsPerTerm = 4;
    private const int FewestPoints = 128;

    /// <summary>The most that a step changes λ by, in kT, as a root mean square over the final end.</summary>
    private const double LargestChange = 0.5;

    /// <summary>Log ratios are cut off here, so that one poor estimate in a tail cannot throw the polynomial.</summary>
    private const double LargestLogRatio = 2;

    /// <summary>The penalty on curvature, which keeps the polynomial calm where points are few.</summary>
    private const double Stiffness = 1e-9;

    /// <summary>Keeps the weights' sum positive when no path counts.</summary>
    private const double LeastWeight = 1e-30;

    private readonly PolynomialFit fit = new(
        forward with
        {
            Multiplier = ((WalledPolynomial)forward.Multiplier!).Plain,
        }
    );

    private readonly FinalDensity finalDensity = new(forward, backward.Field);

    /// <summary>The loss is the variance of log(p_T/P_f) over the final end.</summary>
    public MultiplierMove Compare(IterationPlan plan)
    {
        // The points cover the final end and its tails.
        int count = Math.Max(FewestPoints, PointsPerTerm * fit.TermCount);
        Tensor points = forward.To.Draw(count, Seeds.Derive(plan.Seed, "points"), TemperedDraws.Power);
        DensityEstimates density = finalDensity.At(points, plan);
        PolynomialValues values = fit.At(points);
        Tensor masses = TemperedDraws.Masses(values.Energy);

        // A constant added to λ changes nothing, so the ratios are taken about their median.
        Tensor logRatios = (density.Logs + values.Energy).nan_to_num(0, 0, 0);
        logRatios = (logRatios - logRatios.median()).clamp(-LargestLogRatio, LargestLogRatio);
        Tensor deviations = logRatios - (masses * logRatios).sum();
        double variance = (masses * deviations.square()).sum().ToNumber();

        double step = Math.Min(plan.MultiplierStep, LargestChange / Math.Sqrt(variance));
        Tensor weights = TemperedDraws.Masses(values.Energy, TemperedDraws.FitPower) * density.EffectiveShares;
        fit.Add(values.Terms, deviations, weights + LeastWeight, step, Stiffness);
        return new MultiplierMove(variance, density.MeanShare);
    }
}
