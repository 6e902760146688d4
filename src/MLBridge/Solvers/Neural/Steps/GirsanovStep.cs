using MLBridge.Estimators;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// The paper's step λ += γ₁ log(p_T/P_f), for a polynomial multiplier between two Boltzmann ends. By default p_T is the
/// density that λ implies, φ̂ e^(−λ), from two Girsanov averages against the free diffusion: log φ = log E[e^(−λ)]
/// forward, then log φ̂ = log E[P_i/φ] backward. These have no time-step bias and do not lag behind the networks, which
/// only steer.
/// </summary>
internal sealed class GirsanovStep : IMultiplierStep
{
    /// <summary>
    /// The penalty on curvature: just enough to keep a polynomial of degree 64 calm between its points.
    /// </summary>
    public const double Stiffness = 1e-11;

    /// <summary>
    /// A multiplier is fitted at this many points for each term, and at least at enough to cover a line.
    /// </summary>
    private const int PointsPerTerm = 3;
    private const int FewestPoints = 96;

    /// <summary>
    /// The paths from each point for every 256 of an iteration. The network's density is the noisier average.
    /// </summary>
    private const int PathsPerShare = 256;
    private const int ImpliedPaths = 4;
    private const int NetworkDensityPaths = 24;

    /// <summary>
    /// A plain polynomial starts far from λ and moves by small steps, which average their noise. So it takes fewer
    /// paths and a stiffer fit, and a step changes it by at most these kT, as a root mean square over the final end.
    /// </summary>
    private const int PlainPaths = 2;
    private const double PlainStiffness = 1e-9;
    private const double LargestPlainChange = 0.5;

    /// <summary>Log ratios are cut off here, so that one poor estimate cannot throw the polynomial.</summary>
    private const double LargestLogRatio = 2;

    /// <summary>Keeps the weights' sum positive when no path counts.</summary>
    private const double LeastWeight = 1e-30;

    private readonly PolynomialFit final;
    private readonly (PolynomialFit Fit, GirsanovAverage Ahead)? initial;
    private readonly GirsanovAverage behind;
    private readonly bool isImplied;

    /// <param name="final">The multiplier at the final end, with the forward direction.</param>
    /// <param name="backward">The guide's direction.</param>
    /// <param name="initial">The multiplier at the initial end; null in the paper's plain recipe.</param>
    public GirsanovStep(PolynomialFit final, Direction backward, PolynomialFit? initial)
    {
        this.final = final;
        Direction forward = final.Direction;
        DensityEstimator density = forward.Setting.Options.Density;
        isImplied = density == DensityEstimator.Implied;
        this.initial = initial is null ? null : (initial, new(forward.Diffusion, null, final.Multiplier.Apply));
        behind = isImplied
            ? new(backward.Diffusion, null, initial!.Multiplier.Apply)
            : new(
                backward.Diffusion,
                forward.Field,
                forward.From.Energy!,
                steered: density == DensityEstimator.Girsanov
            );
    }

    public MultiplierMove Compare(IterationPlan plan)
    {
        if (initial is var (fit, ahead))
        {
            Move(fit, ahead, plan, step: 1, givesDensity: false);
        }

        return Move(final, behind, plan, plan.MultiplierStep, givesDensity: !isImplied);
    }

    /// <summary>Moves a multiplier by the log ratio at points of its end, and gives that ratio's variance.</summary>
    /// <param name="fit">The multiplier.</param>
    /// <param name="average">Gives the logarithm of the density there, or else of what the remainder should be.</param>
    /// <param name="plan">The iteration.</param>
    /// <param name="step">The share of the ratio that is added.</param>
    /// <param name="givesDensity">
    /// Which of the two the average gives. Only the density has a bias from its steps.
    /// </param>
    private MultiplierMove Move(
        PolynomialFit fit,
        GirsanovAverage average,
        IterationPlan plan,
        double step,
        bool givesDensity
    )
    {
        ulong seed = Seeds.Derive(plan.Seed, fit.Direction.Name + " multiplier");
        int count = Math.Max(FewestPoints, PointsPerTerm * fit.TermCount);
        Tensor points = fit.Direction.To.Draw(count, seed, TemperedDraws.Power);
        PolynomialValues values = fit.At(points);
        bool isPlain = initial is null;
        int shares =
            isPlain ? PlainPaths
            : givesDensity ? NetworkDensityPaths
            : ImpliedPaths;
        int paths = Math.Max(1, plan.Paths / PathsPerShare) * shares;
        int steps = givesDensity ? plan.Steps : Math.Max(2, plan.Steps / 2);
        (Tensor logs, Tensor effectiveShares) = average.At(points, paths, steps, seed);

        // A constant added to λ changes nothing, so the ratios are cut off about their median.
        Tensor ratios = (givesDensity ? logs + values.Energy : logs - values.Remainder).nan_to_num(0);
        ratios = (ratios - ratios.median()).clamp(-LargestLogRatio, LargestLogRatio);
        Tensor masses = TemperedDraws.Masses(values.Energy);
        double variance = (masses * (ratios - (masses * ratios).sum()).square()).sum().ToNumber();
        Tensor weights = (TemperedDraws.Masses(values.Energy, TemperedDraws.FitPower) * effectiveShares) + LeastWeight;
        step = isPlain ? Math.Min(step, LargestPlainChange / Math.Sqrt(variance)) : step;
        fit.Add(values.Terms, ratios, weights, step, isPlain ? PlainStiffness : Stiffness);
        return new MultiplierMove(variance, (masses * effectiveShares).sum().ToNumber());
    }
}
