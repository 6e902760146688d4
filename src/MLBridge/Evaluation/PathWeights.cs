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
    /// The multiplications by weights that a report spends on them, and the paths that it takes anyway.
    /// </summary>
    private const double Work = 1e11;
    private const int FewestPaths = 256;

    /// <summary>
    /// The bound and the share of paths that count; nothing unless the problem is overdamped, between potentials.
    /// </summary>
    public static Measure[] Of(Candidate candidate, int paths, ulong seed)
    {
        if (Obstacle(candidate) is not null)
        {
            return [];
        }

        using var scope = NewDisposeScope();
        paths = candidate.PathsFor(Work, Steps(candidate), Math.Min(paths, FewestPaths), paths);
        Tensor starts = candidate.Initial.Draw(paths, seed);
        Tensor logWeights = Compile(candidate).Run([starts], Seeds.Derive(seed, "noise"))[0].to(float64).view(-1);
        double normalisersVariance =
            Math.Pow(candidate.Initial.EnergyError, 2) + Math.Pow(candidate.Final.EnergyError, 2);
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

    /// <summary>Why a bridge's paths have no weights; null if they have.</summary>
    public static string? Obstacle(Candidate candidate) =>
        candidate switch
        {
            { Final.Energy: null } => "its final end is known only by samples",
            { Initial.Energy: null } => "its initial end is known only by samples",
            { Units.Dynamics.HasMomentum: true } => "its dynamics have inertia",
            { Guide: null } => "its training learnt no reversed process",
            _ => null,
        };

    /// <summary>
    /// The ends of paths, and their w scaled to add up to 1. Both laws are those of the Euler chains themselves, so the
    /// steps leave no bias in a weighted average.
    /// </summary>
    /// <exception cref="InputException">No path ends where the final end has mass.</exception>
    public static (Tensor Ends, Tensor Weights) Sample(Candidate candidate, int paths, ulong seed)
    {
        Tensor[] walked = Compile(candidate).Run([candidate.Initial.Draw(paths, seed)], Seeds.Derive(seed, "noise"));
        Tensor logWeights = walked[0].to(float64).view(-1);
        Tensor hasMass = logWeights.isfinite();
        if (!hasMass.any().item<bool>())
        {
            throw new InputException("no path ends where the final potential is finite. Train the bridge further.");
        }

        return (
            Ends: walked[1],
            Weights: logWeights.masked_fill(hasMass.logical_not(), double.NegativeInfinity).softmax(0)
        );
    }

    private static int Steps(Candidate candidate) => Math.Max(StepsPerStep * candidate.Steps, FewestSteps);

    /// <summary>log w of the path from a start, and its end.</summary>
    private static Walker Compile(Candidate candidate)
    {
        Expr Velocity(Expr time, Expr at) =>
            ((OverdampedMotion)candidate.Units.MotionAt(time)).Velocity(at, candidate.Force(time, at));
        var grid = TimeGrid.Toward(candidate.Units, Steps(candidate));
        var program = new PathProgram(grid.Steps);
        Expr start = program.Input(candidate.Units.Dimension);
        Expr startEnergy = program.Fixed(candidate.Initial.Energy!(start));
        var chain = new KernelGirsanov(
            candidate.Units,
            start,
            proposal: (tick, at) => GaussianStep.Euler(Velocity(tick.Start, at)),
            truth: (tick, at) => GaussianStep.Euler(candidate.Guide!(tick.After.Reversed(), at)),
            logEnd: end => startEnergy - candidate.Final.Energy!(end)
        )
        {
            GivesPosition = true,
        };
        Payoff payoff = program.Walk(chain, grid);
        program.Output(payoff.LogWeight);
        program.Output(payoff.Values!);
        return candidate.Backend.Compile(program);
    }
}
