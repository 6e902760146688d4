using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Estimators;
using MLBridge.Paths;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>A density at some points, as tensors [points] in float64.</summary>
/// <param name="Logs">Its logarithm.</param>
/// <param name="EffectiveShares">The share of each point's paths that count; 0 where no path has any weight.</param>
internal sealed record DensityEstimates(Tensor Logs, Tensor EffectiveShares)
{
    public double MeanShare => EffectiveShares.mean().ToNumber();
}

/// <summary>
/// The density p_T that the drift reaches, by <see cref="Girsanov"/> over antithetic paths that a guide
/// steers. The multiplier would make up for any bias of the Euler steps, and so miss the end in continuous time. Each
/// path is therefore also walked with steps twice as long, and the two averages are extrapolated to a step of 0.
/// </summary>
internal sealed class FinalDensity(Direction forward, VelocityField guide)
{
    /// <summary>The logarithm of a noisy mean is biased low, so no point gets fewer pairs than these.</summary>
    private const int FewestPairs = 16;

    /// <summary>The log weight of a path that has left the potentials' domain.</summary>
    private const double NoWeight = -1e30;

    /// <summary>Logarithms that differ by more than this are too far from their limit to extrapolate.</summary>
    private const double LargestExtrapolation = 0.5;

    private readonly Recent<Walker> walkers = new(steps => Compile(forward, guide, steps));

    public DensityEstimates At(Tensor points, IterationPlan plan)
    {
        // The points share the iteration's paths.
        int paths = 2 * Math.Max(FewestPairs, plan.Paths / (2 * (int)points.shape[0]));
        Tensor[] levels = walkers[plan.Steps].Run([points], Seeds.Derive(plan.Seed, "density"), paths);
        Tensor fineWeights = LogWeights(levels[0], paths);
        Tensor coarseWeights = LogWeights(levels[1], paths);

        Tensor fine = fineWeights.logsumexp(1) - Math.Log(paths);
        Tensor coarse = coarseWeights.logsumexp(1) - Math.Log(paths);
        Tensor extrapolated = fine + (fine - coarse).clamp(-LargestExtrapolation, LargestExtrapolation);
        Tensor shares = 1 / (paths * fineWeights.softmax(1).square().sum(dim: 1));
        return new DensityEstimates(extrapolated, shares * fine.gt(NoWeight / 2));
    }

    /// <summary>A row for each point, with a column for each of its paths.</summary>
    private static Tensor LogWeights(Tensor walked, int paths) =>
        walked.to(float64).nan_to_num(NoWeight, NoWeight, NoWeight).view(-1, paths);

    private static Walker Compile(Direction forward, VelocityField guide, int steps)
    {
        Expr Steer(Expr time, Expr position, Expr force) => guide.Velocity(Clock.AtTime(time).Reversed(), position);
        Expr LogInitial(Expr position) => -forward.From.Energy!(position);
        IChain From(Expr point) =>
            new Girsanov(forward.Setting.Units, forward.Field.Force, LogInitial, time: 1, point, Steer);

        // An even number, so that every coarse step spans two fine ones.
        var grid = TimeGrid.Crowded(0, 1, steps + (steps % 2));
        var coupling = new Coupling(grid, levels: 2);
        return forward.Backend.Compile(coupling.Program(From, forward.Dimension, antithetic: true));
    }
}
