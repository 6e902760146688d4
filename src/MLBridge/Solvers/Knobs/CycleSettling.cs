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

    /// <summary>
    /// The cycles of all paths on which a change is sought, and the standard errors that it must exceed.
    /// </summary>
    private const int Paths = 1 << 15;
    private const double Errors = 3;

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
    /// Doubles a plan's settling for as long as that is seen to change the work by a share of its scale.
    /// </summary>
    public static (KnobPlan Plan, bool IsSteady) Lengthened(
        KnobSystem system,
        KnobPlan plan,
        int steps,
        double share,
        ulong seed
    )
    {
        using var scope = TorchSharp.torch.NewDisposeScope();
        bool IsSteady()
        {
            PairedPaths paths = system.Paths(Paths / plan.Settling, seed);
            GroupMeans bias = Bias(system, plan, steps, paths);
            double scale = system.Scale(
                new WorkGradient(system, plan.Course.Grid(steps), steps, system.Sharp, ofCost: 0).Value(plan, paths)
            );
            return !(Math.Abs(bias.Mean) > (share * scale) + (Errors * bias.Error));
        }

        while (plan.Settling > 0 && !IsSteady())
        {
            if (2 * plan.Settling > MostCycles)
            {
                return (plan, false);
            }

            plan = plan with { Settling = 2 * plan.Settling };
        }

        return (plan, true);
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
