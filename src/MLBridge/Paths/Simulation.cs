using MLBridge.Compute;
using MLBridge.Platform;
using MLBridge.Problems;
using static TorchSharp.torch;

namespace MLBridge.Paths;

/// <summary>Follows paths forward under a force, on a crowded grid of a given number of steps. All in standard units.</summary>
internal sealed class Simulation(Backend backend, Units units, ForceField force, int steps)
{
    private readonly IStepper stepper = IStepper.For(units);
    private readonly System.Collections.Concurrent.ConcurrentDictionary<(double, double, int), Walker> walkers = new();

    /// <summary>The states [paths, width] at a later time, and the costs [paths, 1] paid on the way.</summary>
    /// <param name="starts">Whole states, or positions, which then get Maxwellian momenta if there is inertia.</param>
    /// <param name="seed">Keys the noise.</param>
    /// <param name="from">The time of the starts.</param>
    /// <param name="to">The time to stop at. The last step ends exactly there.</param>
    public (Tensor States, Tensor Costs) Run(Tensor starts, ulong seed, double from = 0, double to = 1)
    {
        int width = (int)starts.shape[1];
        Walker walker =
            from == 0 && to == 1
                ? walkers.GetOrAdd((from, to, width), _ => Compile(from, to, width))
                : Compile(from, to, width);
        Tensor[] results = walker.Run([starts], seed);
        return (results[0], results[1]);
    }

    /// <summary>The states of the same paths at each of some rising times, as a tensor [times, paths, width].</summary>
    public Tensor Follow(Tensor starts, IReadOnlyList<double> times, ulong seed)
    {
        using var scope = NewDisposeScope();
        var states = new List<Tensor>();
        for (int i = 0; i < times.Count; i++)
        {
            states.Add(
                Run(i == 0 ? starts : states[^1], Seeds.Derive(seed, i), i == 0 ? 0 : times[i - 1], times[i]).States
            );
        }

        return stack(states).MoveToOuterDisposeScope();
    }

    private Walker Compile(double from, double to, int width)
    {
        double[] times = to > from ? [from, .. Clock.Grid(steps).Where(time => time > from && time < to), to] : [from];
        var program = new PathProgram(times.Length - 1);
        Expr start = program.Input(width);
        PathState state = program.State(width == units.StateWidth ? start : stepper.Thermal(program, start)),
            cost = program.State(0);
        if (program.Steps > 0)
        {
            Stride stride = stepper.Step(
                program,
                force,
                Expr.PerStep(times[..^1]),
                Expr.PerStep(times[1..]) - Expr.PerStep(times[..^1]),
                state.Value
            );
            (state.Next, cost.Next) = (stride.State, cost.Value + stride.Cost);
        }

        program.Output(state.Value);
        program.Output(cost.Value);
        return backend.Compile(program);
    }
}
