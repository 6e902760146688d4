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
        (KnobPlan start, double headStart) = system.Task.IsCycle ? Quickened(search, plan, paths) : (plan, 0);
        SearchResult found = search.Run(start, paths, Trials, seed, firmness);
        PairedPaths others = system.Paths(paths.Count, Seeds.Derive(seed, "others"));
        KnobValue present = search.Value(plan, others);
        GroupMeans Height(KnobValue value) => value.Lagrangian(plan.Prices, firmness * search.Penalty(found.First));
        GroupMeans confirmed = Height(present).Minus(Height(search.Value(found.Plan, others)));

        // What a search gains on a rounded problem is not what is asked.
        double gain =
            system.IsRounded && double.IsFinite(found.Gain)
                ? Height(search.Value(plan, paths)).Minus(Height(search.Value(found.Plan, paths))).Mean
                : headStart + found.Gain;
        double scale = system.Scale(present);
        double caveat = Math.Max(Math.Abs(gain - confirmed.Mean) / 2, found.Caveat) + (Errors * confirmed.Error / 2);
        return new KnobSavings(
            found.Plan,
            Excess: Math.Max(0, (gain + confirmed.Mean) / 2) / scale,
            Error: confirmed.Error / 2 / scale,
            Caveat: caveat / scale,
            Barred: found.MetStiffness ? found.Caveat / scale : 0,
            scale
        );
    }

    /// <summary>
    /// The cycle done twice in each period, with what that saves, if it surely saves; else the cycle as it is. Where the
    /// temperature is a knob, a faster cycle often gives more power, and no small change leads there.
    /// </summary>
    private static (KnobPlan Plan, double Saving) Quickened(KnobSearch search, KnobPlan plan, PairedPaths paths)
    {
        KnobCourse once = plan.Course;
        var twice = KnobCourse.Of(once.Knots, once.KnobCount, (knob, time) => once.At(knob, 2 * time % 1));
        KnobPlan quick = plan with { Course = new KnobLimits(search.System, once.Knots).Nearest(twice) };
        GroupMeans saving = search.Value(plan, paths).Objective.Minus(search.Value(quick, paths).Objective);
        return saving.Mean > Errors * saving.Error ? (quick, saving.Mean) : (plan, 0);
    }
}
