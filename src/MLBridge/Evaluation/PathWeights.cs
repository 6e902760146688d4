using MLBridge.Compute;
using MLBridge.Estimators;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Problems;
using static TorchSharp.torch;

namespace MLBridge.Evaluation;

/// <summary>
/// Weighs each forward path by w = (its density when walked back from the final end by the guide) / (its density under
/// the drift). A perfect pair gives w = 1 throughout. E[−log w] is the divergence between the two laws of paths, and so
/// bounds KL(reached ‖ wanted) from above whatever the guide. The guide's own error and the Euler steps only loosen it.
/// </summary>
internal static class PathWeights
{
    /// <summary>
    /// Euler steps loosen the bound in proportion to their length, so they are far shorter than a rollout's.
    /// </summary>
    private const int StepsPerStep = 8;
    private const int FewestSteps = 512;

    /// <summary>
    /// The bound and the share of paths that count; nothing unless the problem is overdamped, between potentials.
    /// </summary>
    public static Measure[] Of(Subject subject, int paths, ulong seed)
    {
        bool hasEnergies = subject.Initial.Energy is not null && subject.Final.Energy is not null;
        if (subject.Guide is null || !hasEnergies || subject.Units.Dynamics.HasMomentum)
        {
            return [];
        }

        using var scope = NewDisposeScope();
        Tensor starts = subject.Initial.Draw(paths, seed);
        Tensor logWeights = Compile(subject).Run([starts], Seeds.Derive(seed, "noise"))[0].to(float64).view(-1);
        double normalisersVariance = Math.Pow(subject.Initial.EnergyError, 2) + Math.Pow(subject.Final.EnergyError, 2);
        double effectiveShare = 1 / (paths * logWeights.softmax(0).square().sum().ToNumber());
        return
        [
            new Measure("most_divergence", "terminal KL, from above", -logWeights.mean().ToNumber())
            {
                Error = Math.Sqrt((logWeights.var().ToNumber() / paths) + normalisersVariance),
            },
            new Measure("effective_share", "share of effective paths", effectiveShare),
        ];
    }

    /// <summary>log w of the path from a start.</summary>
    private static Walker Compile(Subject subject)
    {
        OverdampedMotion motion = subject.Units.MotionAs<OverdampedMotion>();
        var grid = TimeGrid.OfPhases(Math.Max(StepsPerStep * subject.Steps, FewestSteps));
        var program = new PathProgram(grid.Steps);
        Expr start = program.Input(subject.Units.Dimension);
        Expr startEnergy = program.Fixed(subject.Initial.Energy!(start));
        var chain = new KernelGirsanov(
            motion,
            start,
            proposal: (tick, at) => GaussianStep.Euler(motion.Velocity(at, subject.Force(tick.Start, at))),
            truth: (tick, at) => GaussianStep.Euler(subject.Guide!(tick.After.Reversed(), at)),
            logEnd: end => startEnergy - subject.Final.Energy!(end)
        );
        program.Output(program.Walk(chain, grid).LogWeight);
        return subject.Backend.Compile(program);
    }
}
