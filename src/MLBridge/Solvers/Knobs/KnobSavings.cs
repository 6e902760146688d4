using MLBridge.Controls;
using MLBridge.Estimators;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// How much a course with twice the knots would save. A search finds a better one. Noise adds as much to its gain on
/// the paths of that search as it takes from its gain on others, so the mean of the two is the excess over the optimum
/// nearby, and half their difference is the noise. Figures are shares of the <see cref="KnobSystem.Scale"/>.
/// </summary>
/// <param name="Better">The course that was found.</param>
/// <param name="Excess">What could be saved; not finite if paths ran away.</param>
/// <param name="Error">Its standard error on the other paths.</param>
/// <param name="Caveat">By how much it may be wrong.</param>
/// <param name="Barred">What is still promised by courses which are too stiff for the time steps.</param>
/// <param name="Scale">That scale.</param>
internal sealed record KnobSavings(
    KnobPlan Better,
    double Excess,
    double Error,
    double Caveat,
    double Barred,
    double Scale
)
{
    /// <summary>Twice those of an iteration, so as to find what training could not.</summary>
    public const int Trials = 24;

    /// <summary>The standard errors that chance may explain.</summary>
    public const double Errors = 2;

    /// <summary>
    /// Unlike courses share little of their noise, so a close call is made on the second number of cycles.
    /// </summary>
    private const int FewCycles = 1 << 14;
    private const int ManyCycles = 1 << 18;

    /// <param name="search">The search.</param>
    /// <param name="plan">The course to improve on.</param>
    /// <param name="paths">Those of the search.</param>
    /// <param name="seed">Keys all other paths.</param>
    /// <param name="firmness">The share of the usual penalty on a miss of the final end.</param>
    public static KnobSavings Of(KnobSearch search, KnobPlan plan, PairedPaths paths, ulong seed, double firmness = 1)
    {
        using var scope = NewDisposeScope();
        KnobSystem system = search.System;
        plan = plan with { Course = plan.Course.Halved() };
        bool mayQuicken = system.Task.IsCycle && system.Units.Dynamics.Bath is { FollowsKnobs: true };
        (plan, GroupMeans? headStart) = mayQuicken ? Quickened(search, plan, seed) : (plan, null);
        SearchResult found = search.Run(plan, paths, Trials, seed, firmness);
        PairedPaths others = system.Paths(paths.Count, Seeds.Derive(seed, "others"));
        KnobValue present = search.Value(plan, others);
        GroupMeans Height(KnobValue value) => value.Lagrangian(plan.Prices, firmness * search.Penalty(found.First));
        GroupMeans confirmed = Height(present).Minus(Height(search.Value(found.Plan, others)));

        // What a search gains on a rounded problem is not what is asked.
        double gain =
            system.IsRounded && double.IsFinite(found.Gain)
                ? Height(search.Value(plan, paths)).Minus(Height(search.Value(found.Plan, paths))).Mean
                : found.Gain;

        // Without the work, a move that follows noise costs nothing on other paths, so only those count.
        double share = system.Task.CountsWork ? 0.5 : 1;
        double excess = double.Lerp(gain, confirmed.Mean, share) + (headStart?.Mean ?? 0);
        double error = double.Hypot(share * confirmed.Error, headStart?.Error ?? 0);
        double caveat = Math.Max(Math.Abs(gain - confirmed.Mean) / 2, found.Caveat) + (Errors * error);
        double scale = system.Scale(present);
        double barred = found.MetStiffness ? found.Caveat : 0;
        return new(found.Plan, Math.Max(0, excess) / scale, error / scale, caveat / scale, barred / scale, scale);
    }

    /// <summary>
    /// The cycle done twice in each period, with what that saves, if it surely saves; else the cycle as it is. Where
    /// the temperature is a knob, a faster cycle often gives more power, and no small change leads there.
    /// </summary>
    private static (KnobPlan Plan, GroupMeans? Saving) Quickened(KnobSearch search, KnobPlan plan, ulong seed)
    {
        KnobCourse once = plan.Course;
        var twice = KnobCourse.Of(once.Knots, once.KnobCount, (knob, time) => once.At(knob, 2 * time % 1));
        KnobPlan quick = plan with { Course = new KnobLimits(search.System, once.Knots).Nearest(twice) };
        GroupMeans SavingOn(int cycles)
        {
            PairedPaths paths = search.System.Paths(cycles / KnobWalk.Counted(plan), Seeds.Derive(seed, cycles));
            return search.Value(plan, paths).Objective.Minus(search.Value(quick, paths).Objective);
        }

        GroupMeans saving = SavingOn(FewCycles);
        saving = saving.Mean > -Errors * saving.Error ? SavingOn(ManyCycles) : saving;
        return saving.Mean > Errors * saving.Error ? (quick, saving) : (plan, null);
    }
}
