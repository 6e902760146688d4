using MLBridge.Compute;
using MLBridge.Problems;

namespace MLBridge.Paths;

/// <summary>
/// A path by the dynamics' integrator of second order, with the objective's running cost by the trapezoidal rule, and
/// its terminal cost if the walk ends at the horizon. Its values are the last state, then the cost.
/// </summary>
/// <param name="units">The dynamics and the objective.</param>
/// <param name="force">F.</param>
/// <param name="start">The whole state at the start.</param>
internal sealed class CostedPath(Units units, ForceField force, Expr start) : IChain
{
    private readonly IStepper stepper = IStepper.For(units);

    public int NoiseWidth => stepper.NoiseWidth;

    public bool Backward => false;

    /// <summary>The state, and the cost so far.</summary>
    public Expr[] Initial => [start, 0];

    /// <summary>The last state in a payoff of this chain.</summary>
    public static Expr StateOf(Payoff payoff) => payoff.Values!.Slice(0, payoff.Values.Width - 1);

    /// <summary>The cost in a payoff of this chain.</summary>
    public static Expr CostOf(Payoff payoff) => payoff.Values![payoff.Values.Width - 1];

    public Expr[] Step(Expr[] state, Tick tick)
    {
        Expr present = state[0];
        Expr paid = state[1];
        Stride stride = stepper.Step(force, tick.Start, tick.Span, present, tick.Noise);
        Expr before = Rate(tick.Start, present, stride.ForceBefore);
        Expr after = Rate(tick.Start + tick.Span, stride.State, stride.ForceAfter);
        return [stride.State, paid + (tick.Span / 2 * (before + after))];
    }

    public Payoff Finish(Expr[] state, Tick end)
    {
        Expr last = state[0];
        Expr paid = state[1];
        Expr terminal = Expr.Select(Expr.Less(end.Start, 1), 0, units.Objective.Terminal(units, last));
        return new Payoff(0, Expr.Join(last, paid + terminal));
    }

    private Expr Rate(Expr time, Expr state, Expr forceThere) =>
        units.Objective.Running(units, time, state, forceThere.Spread(units.Dimension));
}
