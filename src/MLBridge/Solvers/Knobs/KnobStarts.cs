using MLBridge.Controls;
using MLBridge.Estimators;
using MLBridge.Platform;
using MLBridge.Solutions;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// Chooses where training begins. If no path crosses a barrier under the linear ramp, no gradient shows that crossing
/// would pay. So short searches also set out from detours, on which each knob swings toward one of its limits.
/// </summary>
internal sealed class KnobStarts(Solution solution, int steps)
{
    /// <summary>All corners of the limits of two knobs. For more knobs, the corners are drawn.</summary>
    private const int MostDetours = 4;

    /// <summary>Searches from each start, and their trials: enough to show which valley is the deeper.</summary>
    private const int Rounds = 3;
    private const int Trials = 6;
    private const int Paths = 4096;

    /// <summary>In weights, each about a knob's whole change. A further limit is no hint of what is useful.</summary>
    private const double LongestSwing = 8;

    /// <summary>The swing toward a side without a limit, which takes a barrier away or doubles a tilt.</summary>
    private const double FreeSwing = 2;

    /// <summary>A detour must save this share of the dissipation, or it has likely found the same valley.</summary>
    private const double LeastSaving = 0.02;

    private readonly KnobDrift knobs = (KnobDrift)solution.Drift;
    private readonly KnobSearch search = new(solution, steps);

    public double[] Best(ulong seed)
    {
        var work = new KnobWork(solution.Backend, solution.Units, knobs, knobs.Grid(steps));
        var common = new PairedPaths(solution.Backend, solution.Initial, Paths, Seeds.Derive(seed, "choice"));
        double[] best = Improved(knobs.Ramp, seed);
        KnobMeans ofBest = work.Measure(best, common).Fine;
        foreach (bool[] corner in Corners(seed))
        {
            double[] course = Improved(Detour(corner), seed);
            (KnobMeans fine, KnobMeans coarse) = work.Measure(course, common);
            GroupMeans saving = ofBest.Objective.Minus(fine.Objective);
            double caveat = (2 * saving.Error) + Math.Abs(fine.Objective.Mean - coarse.Objective.Mean);
            if (saving.Mean - caveat > LeastSaving * KnobSearch.Scale(solution, ofBest.Work.Mean))
            {
                (best, ofBest) = (course, fine);
            }
        }

        return best;
    }

    /// <summary>For each detour, whether each knob swings upward.</summary>
    private IEnumerable<bool[]> Corners(ulong seed)
    {
        int all = 1 << knobs.Knobs.Count;
        IEnumerable<long> chosen = Seeds.Permutation(Seeds.Derive(seed, "corners"), all).Take(MostDetours);
        return chosen.Select(bits => knobs.Knobs.Select((_, knob) => ((bits >> knob) & 1) == 1).ToArray());
    }

    private double[] Detour(bool[] isUpward)
    {
        (double[] ramp, double[] lowest, double[] highest) = (knobs.Ramp, knobs.Lowest, knobs.Highest);
        double Swung(double straight, int weight)
        {
            (int knob, int knot) = Math.DivRem(weight, knobs.Knots.Length);
            double room = (isUpward[knob] ? highest : lowest)[weight] - straight;
            double swing = double.IsFinite(room)
                ? Math.Clamp(room, -LongestSwing, LongestSwing)
                : Math.CopySign(FreeSwing, room);
            return straight + (swing * Math.Sin(Math.PI * knobs.Knots[knot]));
        }

        return [.. ramp.Select(Swung)];
    }

    private double[] Improved(double[] course, ulong seed)
    {
        for (int round = 0; round < Rounds; round++)
        {
            using var scope = NewDisposeScope();
            ulong own = Seeds.Derive(seed, round);
            course = search
                .Run(course, new PairedPaths(solution.Backend, solution.Initial, Paths, own), Trials, own)
                .Course;
        }

        return course;
    }
}
