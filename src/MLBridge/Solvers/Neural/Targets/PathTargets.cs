using MLBridge.Estimators;
using MLBridge.Platform;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// Fits a direction's velocity to an estimate of the value's gradient at every step of its own paths.
/// </summary>
internal sealed class PathTargets(Direction direction, GradientEstimator kind) : ITargets, IGuide
{
    /// <summary>A guide only steers, so it gets half the paths and this share of the updates.</summary>
    private const double GuideShare = 0.3;

    /// <summary>One start in this many may lie further out.</summary>
    private const int StartsPerOuterStart = 4;

    private readonly IValueTargets estimator = direction.Targets(kind);

    /// <summary>Whether some starts do. That changes where the velocity is fitted, and not what to.</summary>
    public bool CoversTails { get; init; }

    public IReadOnlyList<Learner> Learners { get; } = [direction.Regression()];

    public Walk Walk(IterationPlan plan)
    {
        ulong seed = Seeds.Derive(plan.Seed, direction.Name + " paths");
        int quarter = plan.Paths / estimator.PathsAStart / StartsPerOuterStart;
        int typical = (CoversTails ? StartsPerOuterStart - 1 : StartsPerOuterStart) * quarter;
        Marginal from = direction.From;
        Tensor starts = from.Draw(typical, Seeds.Derive(seed, "typical"));
        if (CoversTails)
        {
            starts = cat([
                starts,
                from.WithinBulk(from.Draw(quarter, Seeds.Derive(seed, "outer"), TemperedDraws.Power)),
            ]);
        }

        TargetPaths paths = estimator.Walk(starts, plan.Steps, seed);
        double cost = paths.Costs.narrow(0, 0, typical * estimator.PathsAStart).mean().ToNumber();
        Tensor ofEach = starts.repeat_interleave(estimator.PathsAStart, 0);
        return new Walk(ofEach, paths.Ends, cost, [new FitTask(Learners[0], paths.Tables)]);
    }

    public FitTask Fit(Walk walk, IterationPlan plan) =>
        Walk(plan with { Paths = plan.Paths / 2 }).Fits[0] with
        {
            Share = GuideShare,
        };
}
