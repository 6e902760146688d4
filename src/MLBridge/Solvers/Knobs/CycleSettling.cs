using MLBridge.Controls;
using MLBridge.Estimators;

namespace MLBridge.Solvers;

/// <summary>How many cycles the paths walk before they count as steady.</summary>
internal static class CycleSettling
{
    /// <summary>Every gradient walks twice as many.</summary>
    public const int MostCycles = 256;

    /// <summary>After so many relaxation times, 2% of the start's own variance is left.</summary>
    private const double Relaxations = 4;

    /// <summary>From the slowest relaxation of the start; 0 if the course is no cycle.</summary>
    /// <exception cref="InputException">That is beyond the limit.</exception>
    public static int Guess(KnobSystem system)
    {
        double cycles = system.Task.IsCycle ? Math.Ceiling(Relaxations / system.SlowestRate()) : 0;
        return cycles <= MostCycles
            ? (int)cycles
            : throw new InputException(
                FormattableString.Invariant($"the system would take about {cycles:G3} cycles to settle, ")
                    + $"and the limit is {MostCycles}. Give a longer 'horizon'.",
                "horizon"
            );
    }

    /// <summary>
    /// The change of a cycle's work or heat, whichever is the larger, if paths settle twice as long. The cycles that
    /// count have the same noise both times.
    /// </summary>
    public static GroupMeans Bias(KnobSystem system, KnobPlan plan, int steps, PairedPaths paths)
    {
        var work = new KnobWork(system, plan.Course.Grid(steps), steps) { Counted = 1 };
        var early = work.Measure(plan, paths);
        var late = work.Measure(plan with { Settling = 2 * plan.Settling }, paths);
        return new[] { KnobFigure.Work, KnobFigure.Heat }
            .Select(figure => late[figure].Fine.Minus(early[figure].Fine))
            .MaxBy(change => Math.Abs(change.Mean))!;
    }
}
