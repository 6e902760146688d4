using MLBridge.Controls;
using MLBridge.Estimators;
using MLBridge.Platform;
using MLBridge.Solutions;
using MLBridge.Solvers;
using static TorchSharp.torch;

namespace MLBridge.Evaluation;

/// <summary>
/// Gathers the evidence on knobs: how much could still be saved, whether the time steps are short enough to tell,
/// whether a cycle is steady, and whether a final end is reached.
/// </summary>
internal sealed class KnobExaminer(Solution solution, double tolerance, int steps)
{
    /// <summary>
    /// With the full penalty, mending a miss of the final end that is mere noise would pass for a saving.
    /// </summary>
    private const double Firmness = 0.125;

    /// <summary>The paths of each look. Only a look that is too noisy to decide is followed by the next.</summary>
    private static readonly int[] Looks = [1 << 15, 1 << 17];

    private readonly KnobSystem system = solution.Knobs!;

    public Evidence Examine(ulong seed)
    {
        using IDisposable plain = no_grad();
        var search = new KnobSearch(system, steps);
        Finding[] findings = [];
        foreach (int paths in Looks)
        {
            findings = Look(search, paths, Seeds.Derive(seed, paths));
            if (findings.Any(IsSettled) || findings[0].WidestNoise <= (findings[0].IsClear ? tolerance : tolerance / 2))
            {
                break;
            }
        }

        if (FinalMiss.Of(solution, Seeds.Derive(seed, "arrival")) is { } miss)
        {
            findings = [.. findings, new Finding(Check.Arrival, miss.Distance, tolerance / 2, miss.Noise, miss.Noise)];
        }

        return new Evidence(findings)
        {
            InitialCaveat = system.Task.IsCycle ? default : solution.Initial.Caveat,
            FinalCaveat = system.Task.Final is null ? default : solution.Final.Caveat,
        };
    }

    /// <summary>More paths would not mend a failure, or steps that are too long.</summary>
    private static bool IsSettled(Finding found) =>
        found.HasFailed || found is { Check: Check.Stiffness, IsClear: false };

    private Finding[] Look(KnobSearch search, int count, ulong seed)
    {
        using var scope = NewDisposeScope();
        KnobPlan plan = system.Knobs.Plan;

        // A cycle that settles slowly is averaged over as many cycles, which stand in for paths.
        PairedPaths paths = system.Paths(count / KnobWalk.Counted(plan), Seeds.Derive(seed, "search"));
        var savings = KnobSavings.Of(search, plan, paths, seed, Firmness);
        GroupMeans bias = BiasOfSteps(plan, paths);
        if (!double.IsFinite(savings.Excess + bias.Mean))
        {
            return [new Finding(Check.Savings, double.PositiveInfinity, tolerance, Noise: 0, WidestNoise: 0)];
        }

        Finding OfBias(Check check, GroupMeans change)
        {
            double noise = KnobSavings.Errors * change.Error / savings.Scale;
            return new Finding(check, Math.Abs(change.Mean) / savings.Scale, tolerance, noise, noise);
        }

        return
        [
            new Finding(Check.Savings, savings.Excess, tolerance, Noise: 0, WidestNoise: savings.Caveat),
            OfBias(Check.TimeSteps, bias),
            new Finding(Check.Stiffness, savings.Barred, tolerance, Noise: 0, WidestNoise: savings.Barred),
            .. system.Task.IsCycle
                ? [OfBias(Check.Settling, CycleSettling.Bias(system, plan, steps, paths))]
                : Array.Empty<Finding>(),
        ];
    }

    /// <summary>
    /// The change of the objective if the steps are twice as long, and a step of the potential twice as wide.
    /// </summary>
    private GroupMeans BiasOfSteps(KnobPlan plan, PairedPaths paths)
    {
        FineAndCoarse Objective(double widening) =>
            new KnobWork(system, plan.Course.Grid(steps), steps, widening).Measure(plan, paths)[KnobFigure.Objective];
        (GroupMeans fine, GroupMeans coarse) = Objective(widening: 1);
        return (system.Task.Apparatus.HasStep ? Objective(widening: 2).Coarse : coarse).Minus(fine);
    }
}
