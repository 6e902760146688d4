using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Estimators;
using MLBridge.Paths;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Evaluation;

/// <summary>What happens within a steady cycle: when heat flows which way, and the force on each knob.</summary>
internal sealed class CycleFigures
{
    /// <summary>An efficiency is given only for a work that is so many errors below 0.</summary>
    private const double SureErrors = 3;

    private readonly KnobSystem system;

    /// <summary>The heat that is taken in, by short steps and by steps twice as long.</summary>
    private readonly Mean taken;

    public CycleFigures(KnobSystem system, KnobPlan plan, int steps, PairedPaths paths)
    {
        this.system = system;
        TimeGrid coarse = plan.Course.Grid(steps);
        TimeGrid fine = coarse.Halved();
        int knobs = plan.Course.KnobCount;
        double[][] groups = Profile(plan, fine, paths);
        GroupMeans byFine = HeatTaken(groups, fine.Steps);
        taken = StepLimit.Of(byFine.Mean, HeatTaken(Profile(plan, coarse, paths), coarse.Steps).Mean, byFine.Error);

        double beta = system.Units.Dynamics.Beta;
        double[] Column(int index) =>
            [
                .. Enumerable
                    .Range(0, fine.Steps)
                    .Select(step => groups.Average(group => group[(index * fine.Steps) + step]) / beta),
            ];
        Times = fine.Middles;
        Heats = Column(0);
        Temperatures = Column(1);
        Forces =
        [
            .. Enumerable
                .Range(0, knobs)
                .Select(knob => Array.ConvertAll(Column(2 + knob), force => force / system.Knobs.Scale(knob))),
        ];
    }

    /// <summary>The standard times in the middle of the steps.</summary>
    public double[] Times { get; }

    /// <summary>The mean heat that each step gives to the bath, in the user's units.</summary>
    public double[] Heats { get; }

    /// <summary>kT in each step.</summary>
    public double[] Temperatures { get; }

    /// <summary>For each knob, the mean of ∂U/∂knob in each step. The work is its integral over the knob.</summary>
    public double[][] Forces { get; }

    /// <summary>The power, both heats and any efficiency, for the work of a cycle in kT.</summary>
    public IEnumerable<Measure> Measures(Mean work)
    {
        double kT = 1 / system.Units.Dynamics.Beta;
        Mean output = work with { Value = -work.Value };
        yield return output.Times(kT / system.Units.Horizon).As("power", "power given out");
        yield return taken.Times(kT).As("heat_taken", "heat taken from the bath");
        yield return taken.Plus(work).Times(kT).As("heat_given", "heat given to the bath");
        if (output.Value > SureErrors * output.Error && taken.Value > 0)
        {
            double efficiency = output.Value / taken.Value;
            yield return new Measure("efficiency", "efficiency", efficiency)
            {
                Error = efficiency * double.Hypot(output.Error / output.Value, taken.Error / taken.Value),
            };
        }
    }

    /// <summary>
    /// The heat of the steps in which it flows in on average. Each half of the groups tells the other which steps those
    /// are, or noise would count as heat wherever none flows.
    /// </summary>
    private static GroupMeans HeatTaken(double[][] groups, int steps)
    {
        bool[] FlowsIn(int half) =>
            [
                .. Enumerable
                    .Range(0, steps)
                    .Select(step => groups.Where((_, i) => i % 2 == half).Sum(group => group[step]) < 0),
            ];
        bool[][] flowsIn = [FlowsIn(1), FlowsIn(0)];
        return new GroupMeans([
            .. groups.Select((group, i) => -group.Take(steps).Where((_, step) => flowsIn[i % 2][step]).Sum()),
        ]);
    }

    /// <summary>Each group's means in each step: first of the heat, then of θ, and then of each knob's force.</summary>
    private double[][] Profile(KnobPlan plan, TimeGrid grid, PairedPaths paths)
    {
        using var scope = NewDisposeScope();
        var walk = new KnobWalk(system, grid, system.Sharp);
        void Record(PathProgram program, KnobStep path)
        {
            Expr Force(Expr state) =>
                Calculus.Gradient(knobs => walk.Energy(knobs, system.Units.Position(state)), path.Knobs);
            program.RecordTotal(
                Expr.Join(path.Step.Heat, path.Held.Warmth, (Force(path.State) + Force(path.Step.State)) / 2)
            );
        }

        Walker recorder = walk.Compile(Record);
        Tensor tape = walk.Tape(plan.Course);
        int cycles = KnobWalk.Counted(plan);
        double[] OfGroup(int group)
        {
            Tensor states = walk.Settled(paths, group, plan.Settling, tape);
            Tensor totals = zeros(1, float64);
            for (int cycle = 0; cycle < cycles; cycle++)
            {
                Tensor[] walked = paths.Walk(recorder, group, cycle, states, tape);
                (states, totals) = (walked[0], totals + walked[2].to(float64, CPU));
            }

            return (totals.t() / (cycles * PairedPaths.GroupSize)).contiguous().ToDoubles();
        }

        return paths.Summarise(grid.Steps * (2 + plan.Course.KnobCount), OfGroup);
    }
}
