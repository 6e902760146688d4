using MLBridge.Controls;
using MLBridge.Estimators;
using MLBridge.Evaluation;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Solutions;
using static TorchSharp.torch;

namespace MLBridge.Exports;

/// <summary>Tables of knobs against time.</summary>
internal static class KnobTable
{
    /// <summary>The steps of all paths and coordinates that take a second or two.</summary>
    private const double StepBudget = 3e7;
    private const int MostPaths = 1 << 17;

    public static void RequireNoGrid(GridOptions options)
    {
        if (options is not { Points: null, Low: null, High: null })
        {
            throw new InputException("a table of knobs has no positions. Leave out --points, --low and --high.");
        }
    }

    /// <summary>
    /// The knobs at their knots, between which they are linear, or at a number of even times. A time with a jump comes
    /// twice, as the first and the last do unless the course is a cycle.
    /// </summary>
    public static NumberTable Of(BridgeProblem problem, KnobDrift knobs, GridOptions options)
    {
        RequireNoGrid(options);
        KnobCourse course = options.Times is { } count
            ? knobs.Course.On(TimeGrid.Even(0, 1, Guard.Between(count, 2, ProtocolGrid.MostRows, "times") - 1).Times)
            : knobs.Course;
        double[] Within(double before, double[] within, double after) =>
            knobs.Task.IsCycle ? within : [before, .. within, after];
        double[] times = Array.ConvertAll(course.Knots, share => problem.Start + (share * problem.Horizon));
        double[] Column(Knob knob, int index) =>
            Within(knob.From, knobs.InUserUnits(index, course.OfKnob(index)), knob.To);
        return Table(knobs, Within(problem.Start, times, problem.Finish), knobs.Knobs.Select(Column));
    }

    /// <summary>
    /// Each row has a knob's mean over its interval. That is the value in the middle wherever the knob is straight, and
    /// it keeps an impulse that is shorter than the interval. A last row sets the knobs to their 'to', or in a cycle to
    /// the first row.
    /// </summary>
    public static HeldProtocol Held(Solution solution, DeviceClock clock)
    {
        KnobDrift knobs = solution.Knobs!.Knobs;
        double[][] means = [.. knobs.Knobs.Select((_, index) => knobs.Course.Means(index, clock.Ticks))];
        double[] times = [.. Enumerable.Range(0, clock.Intervals).Select(clock.Time), solution.Problem.Finish];
        double[] Column(Knob knob, int index)
        {
            double[] rows = knobs.InUserUnits(index, means[index]);
            return [.. rows, knobs.Task.IsCycle ? rows[0] : knob.To];
        }

        return new HeldProtocol(Table(knobs, times, knobs.Knobs.Select(Column)), Change(solution.Knobs, clock, means));
    }

    private static Measure[] Change(KnobSystem system, DeviceClock clock, double[][] means)
    {
        using var scope = NewDisposeScope();
        (KnobPlan plan, int steps) = (system.Knobs.Plan, system.Knobs.Steps);
        TimeGrid grid = clock.Cutting(plan.Course.Grid(steps));
        int[] intervals = clock.IntervalsOf(grid);
        int count = (int)
            Math.Min(StepBudget / system.StepsOfPath(plan, grid.Steps) / system.Units.Dimension, MostPaths);
        PairedPaths paths = system.Paths(count, system.Backend.Seed("holding"));
        var work = new KnobWork(system, grid, steps);
        double[] HeldValues(int knob, double[] times) => Array.ConvertAll(intervals, interval => means[knob][interval]);
        FineAndCoarse held = work.Measure(plan, HeldValues, paths)[KnobFigure.Objective];
        FineAndCoarse own = work.Measure(plan, paths)[KnobFigure.Objective];

        Mean Limit(GroupMeans fine, GroupMeans coarse) =>
            StepLimit.Of(fine.Mean, coarse.Mean, fine.Error).Times(system.ObjectiveUnit);
        return
        [
            Limit(held.Fine, held.Coarse).As("held_objective", system.Task.IsWorkAlone ? "work" : "objective"),
            Limit(held.Fine.Minus(own.Fine), held.Coarse.Minus(own.Coarse))
                .As("objective_change", "change from the trained protocol's"),
        ];
    }

    private static NumberTable Table(KnobDrift knobs, double[] times, IEnumerable<double[]> columns) =>
        new(
            ["t", .. knobs.Knobs.Select(knob => knob.Name)],
            columns.Select(Matrices.OfColumn).Aggregate(Matrices.OfColumn(times), Matrices.Beside)
        );
}
