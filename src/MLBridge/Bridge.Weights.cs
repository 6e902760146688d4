using Microsoft.Extensions.Logging;
using MLBridge.Compute;
using MLBridge.Evaluation;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge;

/// <summary>Samples of the final end that are corrected for the protocol's miss.</summary>
public sealed partial class Bridge
{
    /// <summary>With fewer effective paths, or a smaller share of them, heavy weights may not have been seen.</summary>
    private const int FewestEffectivePaths = 100;
    private const double LeastEffectiveShare = 0.01;

    /// <summary>
    /// The ends of new paths, with importance weights. Weighted averages tend to those over the final end as the
    /// paths grow in number, whatever the protocol's miss. The logger is told how many paths count.
    /// </summary>
    /// <param name="count">The number of paths.</param>
    /// <param name="seed">Keys the starts and the noise.</param>
    /// <exception cref="InputException">
    /// An end is known only by samples, the dynamics have inertia, or training learnt no reversed process.
    /// </exception>
    public WeightedSamples SampleWeighted(int count, int seed = 0)
    {
        Guard.Between(count, 1, MostPaths, "count");

        // The last leg alone leads from a known density to the final end.
        TrainedLeg last = Timeline.Legs[^1];
        Candidate candidate = last.Result.Candidate.Reduced ?? last.Result.Candidate;
        if (PathWeights.Obstacle(candidate) is { } cause)
        {
            throw new InputException(
                last.Leg.About($"this bridge has no importance weights, as {cause}. Sample without them.")
            );
        }

        using var scope = NewDisposeScope();
        (Tensor ends, Tensor weights) = PathWeights.Sample(candidate, count, Seeds.Derive((ulong)seed, "weighted"));
        if (last.Solution.Reduction is { } reduction)
        {
            ends = TensorEvaluator.Apply(args => reduction.Outward(1, args[0]), ends);
        }

        var samples = new WeightedSamples(last.ForUser(ends), weights.ToDoubles());
        ILogger logger = Compute.Logger;
        if (samples.EffectiveCount < Math.Max(FewestEffectivePaths, LeastEffectiveShare * count))
        {
            logger.LogWarning(
                "Only {Effective:F0} of the {Count} weighted paths count, so averages over them may be far off. "
                    + "Take more paths, or train the bridge further.",
                samples.EffectiveCount,
                count
            );
        }
        else
        {
            logger.LogInformation("{Effective:F0} of the {Count} weighted paths count", samples.EffectiveCount, count);
        }

        return samples;
    }
}
