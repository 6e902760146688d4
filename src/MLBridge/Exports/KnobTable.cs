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
    /// The knobs at their knots, between which they are linear, or at a number of even times. The first and the last
    /// time come twice, for the values on each side of the jump.
    /// </summary>
    public static NumberTable Of(BridgeProblem problem, KnobDrift knobs, GridOptions options)
    {
        RequireNoGrid(options);
        double[] shares = options.Times is { } count
            ? TimeGrid.Even(0, 1, Guard.Between(count, 2, ProtocolGrid.MostRows, "times") - 1).Times
            : knobs.Knots;
        double[] times =
        [
            problem.Start,
            .. shares.Select(share => problem.Start + (share * problem.Horizon)),
            problem.Finish,
        ];
        double[] Column(Knob knob, int index) => [knob.From, .. knobs.UserValues(index, shares), knob.To];
        return Table(knobs, times, knobs.Knobs.Select(Column));
    }

    /// <summary>
    /// Each row has a knob's mean over its interval. That is the value in the middle wherever the knob is straight, and
    /// it keeps an impulse that is shorter than the interval. A last row sets the knobs to their 'to'.
    /// </summary>
    public static HeldProtocol Held(Solution solution, KnobDrift knobs, DeviceClock clock)
    {
        double[][] means = [.. knobs.Knobs.Select((_, index) => knobs.Means(index, clock.Ticks))];
        double[] times = [.. Enumerable.Range(0, clock.Intervals).Select(clock.Time), solution.Problem.Finish];
        double[] Column(Knob knob, int index) =>
            [.. means[index].Select(mean => knobs.InUserUnits(index, mean)), knob.To];
        return new HeldProtocol(Table(knobs, times, knobs.Knobs.Select(Column)), Change(solution, knobs, clock, means));
    }

    private static Measure[] Change(Solution solution, KnobDrift knobs, DeviceClock clock, double[][] means)
    {
        using var scope = NewDisposeScope();
        TimeGrid grid = clock.Cutting(knobs.Grid(knobs.Steps));
        int[] intervals = clock.IntervalsOf(grid);
        int count = (int)Math.Min(StepBudget / grid.Steps / solution.Units.Dimension, MostPaths);
        var paths = new PairedPaths(solution.Backend, solution.Initial, count, solution.Backend.Seed("holding"));
        var work = new KnobWork(solution.Backend, solution.Units, knobs, grid);
        double[] HeldValues(int knob, double[] times) => Array.ConvertAll(intervals, interval => means[knob][interval]);
        (KnobMeans heldFine, KnobMeans heldCoarse) = work.Measure(HeldValues, paths);
        (KnobMeans ownFine, KnobMeans ownCoarse) = work.Measure(knobs.Course, paths);
        static Mean Limit(GroupMeans fine, GroupMeans coarse) => StepLimit.Of(fine.Mean, coarse.Mean, fine.Error);
        Mean held = Limit(heldFine.Objective, heldCoarse.Objective);
        Mean change = Limit(
            heldFine.Objective.Minus(ownFine.Objective),
            heldCoarse.Objective.Minus(ownCoarse.Objective)
        );

        double kT = 1 / solution.Units.Dynamics.Beta;
        string name = solution.Problem.Apparatus!.TerminalText is null ? "work" : "objective";
        return
        [
            held.Times(kT).As("held_objective", name),
            change.Times(kT).As("objective_change", "change from the trained protocol's"),
        ];
    }

    private static NumberTable Table(KnobDrift knobs, double[] times, IEnumerable<double[]> columns) =>
        new(
            ["t", .. knobs.Knobs.Select(knob => knob.Name)],
            columns.Select(Matrices.OfColumn).Aggregate(Matrices.OfColumn(times), Matrices.Beside)
        );
}
