using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Problems;
using static TorchSharp.torch;

namespace MLBridge.Estimators;

/// <summary>The means of a protocol of knobs. Energies are in kT.</summary>
/// <param name="Work">With the jumps at both ends.</param>
/// <param name="Heat">Given to the bath.</param>
/// <param name="Objective">The work plus the terminal cost.</param>
/// <param name="Divergence">From the paths under no force.</param>
internal sealed record KnobMeans(GroupMeans Work, GroupMeans Heat, GroupMeans Objective, GroupMeans Divergence);

/// <summary>
/// Measures a course of the knobs twice on the same noise: by the steps of a grid, and by their halves. The difference
/// shows the bias of the steps.
/// </summary>
internal sealed class KnobWork(Backend backend, Units units, KnobDrift knobs, TimeGrid grid)
{
    private const int FiguresOfWalk = 4;

    public (KnobMeans Fine, KnobMeans Coarse) Measure(double[] course, PairedPaths paths) =>
        Measure((knob, times) => knobs.Along(course, knob, times), paths);

    /// <summary>The same, for a function that gives a standard knob at one time within each step.</summary>
    public (KnobMeans Fine, KnobMeans Coarse) Measure(Func<int, double[], double[]> values, PairedPaths paths)
    {
        Walker walker = Compile(values);
        double[] OfGroup(int group) => paths.Walk(walker, group)[0].to(float64).mean([0]).ToDoubles();
        double[][] groups = paths.Summarise(2 * FiguresOfWalk, OfGroup);
        GroupMeans Column(int index) => new(Array.ConvertAll(groups, group => group[index]));
        KnobMeans From(int first) => new(Column(first), Column(first + 1), Column(first + 2), Column(first + 3));
        return (From(0), From(FiguresOfWalk));
    }

    private Walker Compile(Func<int, double[], double[]> values)
    {
        Expr KnobsAt(double share)
        {
            double[] times = [.. grid.Times.Zip(grid.Times[1..], (from, to) => double.Lerp(from, to, share))];
            return Expr.Join(knobs.Knobs.Select((_, knob) => Expr.PerStep(values(knob, times))));
        }

        var program = new PathProgram(grid.Steps) { Antithetic = true };
        Expr start = program.Fixed(units.Motion.Thermal(program, program.Input(units.Dimension)));
        Expr first = program.Noise(HeldStep.NoiseWidth(units));
        Expr second = program.Noise(HeldStep.NoiseWidth(units));
        Expr fine = Walk(program, start, [(KnobsAt(0.25), first), (KnobsAt(0.75), second)]);
        Expr coarse = Walk(program, start, [(KnobsAt(0.5), HeldStep.Merged(units, first, second))]);
        program.Output(Expr.Join(fine, coarse));
        return backend.Compile(program);
    }

    /// <summary>Takes each step in some parts, and gives the figures in the order of <see cref="KnobMeans"/>.</summary>
    private Expr Walk(PathProgram program, Expr start, (Expr Knobs, Expr Noise)[] parts)
    {
        PathState state = program.State(start);
        PathState released = program.State(0);
        PathState divergence = program.State(0);
        (state.Next, released.Next, divergence.Next) = (state.Value, released.Value, divergence.Value);
        Expr span = grid.Spans / parts.Length;
        foreach ((Expr held, Expr noise) in parts)
        {
            Expr Rate(Expr at) => Objective.Default.Running(units, 0, at, knobs.Slope(held, units.Position(at)));
            HeldStep step = HeldStep.Take(units, position => knobs.Energy(held, position), span, state.Next, noise);
            divergence.Next += span / 2 * (Rate(state.Next) + Rate(step.State));
            released.Next += step.Release;
            state.Next = step.State;
        }

        Expr Kinetic(Expr at) => units.Split(at) is [_, var momentum] ? momentum.SquaredNorm() / 2 : 0;
        Expr last = state.Value;
        Expr rise = knobs.Energy(knobs.After, units.Position(last)) - knobs.Energy(knobs.Before, units.Position(start));
        Expr work = rise + released.Value;
        Expr heat = released.Value + Kinetic(start) - Kinetic(last);
        return Expr.Join(work, heat, work + units.Objective.Terminal(units, last), divergence.Value);
    }
}
