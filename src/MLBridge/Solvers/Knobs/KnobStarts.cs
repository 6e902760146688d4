using MLBridge.Controls;
using MLBridge.Estimators;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// Chooses where training begins. If no path crosses a barrier under the linear ramp, no gradient shows that crossing
/// would pay, and a cycle at rest is a saddle. So short searches also set out from detours, on which the knobs swing
/// toward their limits.
/// </summary>
/// <param name="search">The search.</param>
/// <param name="paths">Those of an iteration.</param>
internal sealed class KnobStarts(KnobSearch search, int paths)
{
    /// <summary>All corners of the limits of two knobs. For more knobs, the corners are drawn.</summary>
    private const int MostDetours = 4;

    /// <summary>A cycle that is long beside the system's own times may do best to swing several times.</summary>
    private const int MostSwings = 3;

    /// <summary>Searches from each start, and their trials: enough to show which valley is the deeper.</summary>
    private const int Rounds = 3;
    private const int Trials = 12;

    /// <summary>
    /// Toward a final end, further searches come first, with a penalty that grows to its usual size. At full size it
    /// would drag a course to the nearest way of arriving, however dear.
    /// </summary>
    private const int LooseRounds = 5;
    private const double FirmnessGrowth = 4;

    /// <summary>In weights, each about a knob's whole change. A further limit is no hint of what is useful.</summary>
    private const double LongestSwing = 8;

    /// <summary>The swing toward a side without a limit, which takes a barrier away or doubles a tilt.</summary>
    private const double FreeSwing = 2;

    /// <summary>
    /// A step of the terminal cost is first as wide as the ends, so that every path feels it. It is then narrowed at
    /// most so often, each time by half.
    /// </summary>
    private const double WidestRounding = 1;
    private const int MostNarrowings = 6;

    /// <summary>The rounding without a warm start.</summary>
    private const double UsualRounding = 0.25;

    /// <summary>
    /// Courses are compared on this many times the paths of an iteration, as valleys may differ by little.
    /// </summary>
    private const int ComparingPaths = 8;

    /// <summary>
    /// A given course is followed by the coarsest knots that keep all but this share of its variation.
    /// </summary>
    private const double LostShare = 0.02;

    private KnobSystem System => search.System;

    private bool HasStepInCost => System.Task.Apparatus.HasStepInCost;

    /// <summary>The given course, or else the ramp.</summary>
    public static KnobPlan First(KnobSystem system)
    {
        KnobCourse course = system.Knobs.Ramp;
        if (system.Knobs.GivenCourse is { } given)
        {
            double Distance(KnobCourse other) =>
                MathNet.Numerics.Distance.Euclidean(given.Values, other.On(given.Knots).Values);
            double allowed = LostShare * Distance(course);
            course = given.On(course.Knots);
            while (Distance(course) > allowed && system.Knobs.Finer(course) is { } finer)
            {
                course = given.On(finer.Knots);
            }
        }

        return system.Knobs.Plan with
        {
            Course = new KnobLimits(system, course.Knots).Nearest(course),
            CostRounding = system.Task.Apparatus.HasStepInCost ? UsualRounding : 0,
            Settling = CycleSettling.Guess(system),
        };
    }

    /// <summary>
    /// The best that short searches find from a first plan and, unless the user gave that, from detours.
    /// </summary>
    public KnobPlan Best(KnobPlan first, ulong seed)
    {
        PairedPaths common = System.Paths(
            ComparingPaths * paths / KnobWalk.Counted(first),
            Seeds.Derive(seed, "choice")
        );
        Tried best = Improved(first, common, seed);
        var limits = new KnobLimits(System, first.Course.Knots);
        var work = new KnobWork(System, first.Course.Grid(search.Steps), search.Steps);
        double BiasOfSteps(KnobPlan plan)
        {
            (GroupMeans fine, GroupMeans coarse) = work.Measure(plan, common)[KnobFigure.Objective];
            return Math.Abs(fine.Mean - coarse.Mean);
        }

        foreach (KnobCourse detour in System.Task.Course is null ? Detours(first.Course, seed) : [])
        {
            Tried other = Improved(first with { Course = limits.Nearest(detour) }, common, seed);
            GroupMeans saving = Saving(best, other);
            best = saving.Mean > saving.Error && saving.Mean > BiasOfSteps(other.Plan) ? other : best;
        }

        return best.Plan;
    }

    /// <summary>Prices have not settled yet, so a miss of the final end counts by its penalty alone.</summary>
    private GroupMeans Saving(Tried from, Tried to)
    {
        double penalty = search.Penalty(from.Value);
        var free = new double[from.Plan.Prices.Length];
        return from.Value.Lagrangian(free, penalty).Minus(to.Value.Lagrangian(free, penalty));
    }

    /// <summary>
    /// Each knob swings once toward a limit. In a cycle it swings to and fro, a quarter turn from another.
    /// </summary>
    private IEnumerable<KnobCourse> Detours(KnobCourse ramp, ulong seed)
    {
        int count = ramp.KnobCount;
        if (System.Task.IsCycle)
        {
            return from swings in Enumerable.Range(1, MostSwings)
                from lag in Enumerable.Range(0, MostDetours)
                where swings == 1 || lag % 2 == 1
                select Swung(ramp, (knob, time) => Math.Sin(Math.Tau * ((swings * time) + (lag * (knob + 1) / 4.0))));
        }

        return Seeds
            .Permutation(Seeds.Derive(seed, "corners"), 1 << count)
            .Take(MostDetours)
            .Select(upward =>
                Swung(ramp, (knob, time) => (((upward >> knob) & 1) == 1 ? 1 : -1) * Math.Sin(Math.PI * time))
            );
    }

    /// <summary>
    /// The ramp, with each knob at each time moved a share of the way to its upper limit, or minus that to its lower.
    /// </summary>
    private KnobCourse Swung(KnobCourse ramp, Func<int, double, double> share)
    {
        double Value(int knob, double time)
        {
            (double straight, double way) = (ramp.At(knob, time), share(knob, time));
            Knob limits = System.Knobs.Knobs[knob];
            double room = Math.Abs(System.Knobs.Standard(knob, way > 0 ? limits.Highest : limits.Lowest) - straight);
            return straight + (way * (double.IsFinite(room) ? Math.Min(room, LongestSwing) : FreeSwing));
        }

        return KnobCourse.Of(ramp.Knots, ramp.KnobCount, Value);
    }

    /// <summary>A step of the terminal cost is narrowed for as long as the cost with a sharp step falls.</summary>
    private Tried Improved(KnobPlan plan, PairedPaths common, ulong seed)
    {
        Tried Searched(KnobPlan start, double rounding)
        {
            start = start with { CostRounding = rounding };
            for (int round = start.Prices is [] ? 0 : -LooseRounds; round < Rounds; round++)
            {
                using var scope = NewDisposeScope();
                ulong own = Seeds.Derive(seed, round);
                double firmness = Math.Pow(FirmnessGrowth, Math.Min(round, 0));
                start = search.Run(start, System.Paths(paths / 2, own), Trials, own, firmness).Plan;
            }

            var tried = new Tried(start, search.Value(start, common));
            return tried;
        }

        Tried best = Searched(plan, HasStepInCost ? WidestRounding : 0);
        for (int narrowing = 0; HasStepInCost && narrowing < MostNarrowings; narrowing++)
        {
            Tried narrower = Searched(best.Plan, best.Plan.CostRounding / 2);
            if (!(Saving(best, narrower).Mean > 0))
            {
                break;
            }

            best = narrower;
        }

        return best;
    }

    /// <summary>A plan with its value on the common paths.</summary>
    private sealed record Tried(KnobPlan Plan, KnobValue Value);
}
