using System.Collections.Concurrent;
using MLBridge.Compute;
using MLBridge.Platform;
using MLBridge.Problems;
using static TorchSharp.torch;

namespace MLBridge.Paths;

/// <summary>An exact draw of the state at a later time, with a sample of the cost up to then.</summary>
internal delegate (Expr State, Expr Cost) ExactTransition(PathProgram program, double from, double to, Expr start);

/// <summary>
/// Follows paths forward under a force, on <see cref="TimeGrid.Toward"/> with a given number of steps. All is in
/// standard units.
/// </summary>
internal sealed class Simulation(Backend backend, Units units, ForceField force, int steps)
{
    /// <summary>The walks over the whole horizon, by the width of their starts.</summary>
    private readonly ConcurrentDictionary<int, Walker> wholeWalks = new();

    /// <summary>Takes the place of the time steps, where the force has one.</summary>
    public ExactTransition? Transition { get; init; }

    /// <summary>Times to pass through, in place of the usual ones.</summary>
    public TimeGrid? Grid { get; init; }

    /// <summary>If given, the force is that of its inner problem, and times and states are the outer ones.</summary>
    public Reduction? Reduction { get; init; }

    /// <summary>Whether its time runs from the final end, so that the reduction is read backward.</summary>
    public bool IsReversed { get; init; }

    /// <summary>The states [paths, width] at a later time, and the objective's costs [paths, 1] up to then.</summary>
    /// <param name="starts">Whole states, or positions, which then get Maxwellian momenta if there is inertia.</param>
    /// <param name="seed">Keys the noise.</param>
    /// <param name="from">The time of the starts.</param>
    /// <param name="to">The time to stop at. The last step ends exactly there.</param>
    public (Tensor States, Tensor Costs) Run(Tensor starts, ulong seed, double from = 0, double to = 1)
    {
        int width = (int)starts.shape[1];
        bool isWhole = from == 0 && to == 1;
        Walker walker = isWhole ? wholeWalks.GetOrAdd(width, _ => Compile(from, to, width)) : Compile(from, to, width);
        Tensor[] results = walker.Run([starts], seed);
        return (States: results[0], Costs: results[1]);
    }

    /// <summary>The states of the same paths at each of some rising times, as a tensor [times, paths, width].</summary>
    public Tensor Follow(Tensor starts, IReadOnlyList<double> times, ulong seed)
    {
        using var scope = NewDisposeScope();
        var snapshots = new List<Tensor>();
        Tensor states = starts;
        for (int i = 0; i < times.Count; i++)
        {
            double from = i == 0 ? 0 : times[i - 1];
            states = Run(states, Seeds.Derive(seed, i), from, times[i]).States;
            snapshots.Add(states);
        }

        return stack(snapshots).MoveToOuterDisposeScope();
    }

    private Walker Compile(double outerFrom, double outerTo, int width)
    {
        double Forward(double time) => IsReversed ? 1 - time : time;
        double Inner(double time) => Reduction is null ? time : Forward(Reduction.Time(Forward(time)));
        Expr Inward(Expr state) => Reduction?.Inward(Forward(outerFrom), state) ?? state;
        Expr Outward(Expr state) => Reduction?.Outward(Forward(outerTo), state) ?? state;
        (double from, double to) = (Inner(outerFrom), Inner(outerTo));
        if (Transition is not null && to > from)
        {
            var exact = new PathProgram();
            (Expr state, Expr cost) = Transition(exact, from, to, Inward(exact.Input(width)));
            exact.Output(Outward(state));
            exact.Output(cost);
            return backend.Compile(exact);
        }

        double[] mirrored = IsReversed ? [.. (Reduction?.Inner.SuddenTimes ?? []).Select(Forward).Order()] : [];
        TimeGrid grid = (Grid ?? TimeGrid.Toward(units, steps)).Through(mirrored, stride: 1).Between(from, to);
        var program = new PathProgram(grid.Steps);
        Expr given = Inward(program.Input(width));
        Expr start = width == units.StateWidth ? given : units.MotionAt(from).Thermal(program, given);
        if (grid.Steps == 0)
        {
            program.Output(Outward(program.State(start).Value));
            program.Output(program.State(0).Value);
        }
        else
        {
            Payoff payoff = program.Walk(new CostedPath(units, force, start), grid);
            program.Output(Outward(CostedPath.StateOf(payoff)));
            program.Output(CostedPath.CostOf(payoff));
        }

        return backend.Compile(program);
    }
}
