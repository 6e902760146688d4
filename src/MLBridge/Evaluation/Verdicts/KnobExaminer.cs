using MLBridge.Controls;
using MLBridge.Estimators;
using MLBridge.Platform;
using MLBridge.Solutions;
using MLBridge.Solvers;
using static TorchSharp.torch;

namespace MLBridge.Evaluation;

/// <summary>
/// Gathers the evidence on knobs, which have no end to meet: how much work could still be saved. A search on fresh
/// paths finds a better course. Noise adds as much to its gain on those paths as it takes from its gain on others, so
/// the mean of the two is the excess over the optimum nearby, and half their difference is the noise.
/// </summary>
internal sealed class KnobExaminer(Solution solution, double tolerance, int steps)
{
    /// <summary>The paths of each look. Only a look that is too noisy to decide is followed by the next.</summary>
    private static readonly int[] Looks = [1 << 15, 1 << 17];

    /// <summary>Twice those of an iteration, so as to find what training could not.</summary>
    private const int Trials = 16;

    /// <summary>The standard errors that chance may explain.</summary>
    private const double Errors = 2;

    public Evidence Examine(ulong seed)
    {
        using IDisposable plain = no_grad();
        var search = new KnobSearch(solution, steps);
        Finding[] findings = [];
        foreach (int paths in Looks)
        {
            findings = Look(search, paths, Seeds.Derive(seed, paths));
            if (findings.Any(IsSettled) || findings[0].WidestNoise <= tolerance / 2)
            {
                break;
            }
        }

        return new Evidence(findings) { InitialCaveat = solution.Initial.Caveat };
    }

    /// <summary>More paths would not mend a failure, or steps that are too long.</summary>
    private static bool IsSettled(Finding found) =>
        found.HasFailed || found is { Check: Check.Stiffness, IsClear: false };

    private Finding[] Look(KnobSearch search, int count, ulong seed)
    {
        using var scope = NewDisposeScope();
        PairedPaths Fresh(string use) => new(solution.Backend, solution.Initial, count, Seeds.Derive(seed, use));
        var knobs = (KnobDrift)solution.Drift;
        SearchResult found = search.Run(knobs.Course, Fresh("search"), Trials, seed);

        var work = new KnobWork(solution.Backend, solution.Units, knobs, knobs.Grid(steps));
        PairedPaths others = Fresh("check");
        (KnobMeans fine, KnobMeans coarse) = work.Measure(knobs.Course, others);
        GroupMeans confirmed = fine.Objective.Minus(work.Measure(found.Course, others).Fine.Objective);
        GroupMeans bias = coarse.Objective.Minus(fine.Objective);
        if (!double.IsFinite(found.Gain + confirmed.Mean + bias.Mean))
        {
            return [new Finding(Check.Savings, double.PositiveInfinity, tolerance, Noise: 0, WidestNoise: 0)];
        }

        double scale = KnobSearch.Scale(solution, fine.Work.Mean);
        double excess = Math.Max(0, (found.Gain + confirmed.Mean) / 2);
        double caveat =
            Math.Max(Math.Abs(found.Gain - confirmed.Mean) / 2, found.Caveat) + (Errors * confirmed.Error / 2);
        double barred = found.MetStiffness ? found.Caveat / scale : 0;
        double biasNoise = Errors * bias.Error / scale;
        return
        [
            new Finding(Check.Savings, excess / scale, tolerance, Noise: 0, WidestNoise: caveat / scale),
            new Finding(Check.TimeSteps, Math.Abs(bias.Mean) / scale, tolerance, biasNoise, biasNoise),
            new Finding(Check.Stiffness, barred, tolerance, Noise: 0, WidestNoise: barred),
        ];
    }
}
