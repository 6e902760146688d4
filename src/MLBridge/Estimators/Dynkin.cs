using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Problems;

namespace MLBridge.Estimators;

/// <summary>The rate c at which cost is paid, at a time and a state, under the force there.</summary>
internal delegate Expr RunningCost(Expr time, Expr state, Expr force);

/// <summary>The costs that a value function adds up, in standard units: λ of the final state, and c.</summary>
internal sealed record Objective(Func<Expr, Expr> Terminal, RunningCost Running)
{
    /// <summary>With the running cost whose total is the divergence from the free diffusion.</summary>
    public static Objective Divergence(Units units, Func<Expr, Expr> terminal) =>
        new(terminal, (_, _, force) => units.CostRate * force.SquaredNorm());
}

/// <summary>
/// The value V = E[λ(x_T) + ∫c ds] by Dynkin's formula, in standard units. Its values are the terminal and the running
/// cost. Overdamped paths take Euler steps. Underdamped ones move p first and then q with the new p, which keeps
/// oscillations from growing. The bias is O(h), and a step costs one force. The gradient estimators build on these paths.
/// </summary>
/// <param name="Units">The dynamics.</param>
/// <param name="Force">F.</param>
/// <param name="Objective">λ and c.</param>
/// <param name="Start">The state at which the value is wanted.</param>
internal sealed record Dynkin(Units Units, ForceField Force, Objective Objective, Expr Start) : IChain
{
    public int NoiseWidth => Units.Dimension;

    public bool Backward => false;

    /// <summary>q, then p if there is one, and the running cost so far.</summary>
    public Expr[] Initial => [.. Split(Start), 0];

    /// <summary>How many of the carried values make up a state.</summary>
    public int Parts => Units.Dynamics.Order;

    public Expr[] Split(Expr state) =>
        [.. Enumerable.Range(0, Parts).Select(part => state.Slice(part * NoiseWidth, NoiseWidth))];

    public Expr[] Step(Expr[] state, Tick tick) => Advance(state, tick).Next;

    /// <summary>A step, with what it used: a watched position, and the force and the rate of cost as functions of it.</summary>
    public (Expr[] Next, Expr Position, Expr Force, Expr Rate) Advance(Expr[] state, Tick tick)
    {
        Expr position = state[0].Watch(),
            force = Force(tick.Start, position).Spread(NoiseWidth);
        Expr rate = Objective.Running(tick.Start, Expr.Join([position, .. state[1..Parts]]), force);
        return ([.. Move(state, force, tick), state[Parts] + (tick.Span * rate)], position, force, rate);
    }

    /// <summary>The next state under a given force. It is linear in both, so without noise it also moves derivatives.</summary>
    public Expr[] Move(Expr[] state, Expr force, Tick tick)
    {
        if (Parts == 1)
        {
            return
            [
                state[0]
                    + (-Units.Variance / 2 * tick.Span * force)
                    + (Expr.Sqrt(Units.Variance * tick.Span) * tick.Noise),
            ];
        }

        Expr damping = Units.Friction * tick.Span,
            flight = Units.Speed * tick.Span;
        Expr momentum = state[1] + (-damping * state[1]) + (-flight * force) + (Expr.Sqrt(2 * damping) * tick.Noise);
        return [state[0] + (flight * momentum), momentum];
    }

    public Expr Terminal(Expr[] state) => Objective.Terminal(Expr.Join(state[..Parts]));

    /// <summary>c at the start, which a caller with nothing better can take as its baseline.</summary>
    public Expr StartingRate(Expr time) =>
        Objective.Running(time, Start, Force(time, Start.Slice(0, NoiseWidth)).Spread(NoiseWidth));

    /// <summary>∇c at the start. It stands in for the first steps' terms, which have met too little noise to carry a weight.</summary>
    public Expr StartingSlope(Expr time) =>
        Calculus.Gradient(state => (this with { Start = state }).StartingRate(time), Start);

    public Payoff Finish(Expr[] state, Tick end) => new(0, Expr.Join(Terminal(state), state[Parts]));
}

/// <summary>What is taken off λ and c before they are weighed. Anything known at the start keeps the mean, and the costs' own means do best.</summary>
internal sealed record Baselines(Expr Terminal, Expr Rate)
{
    public static Baselines None { get; } = new(0, 0);
}
