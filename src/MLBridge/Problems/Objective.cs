using MLBridge.Compute;

namespace MLBridge.Problems;

/// <summary>The rate c at which cost is paid, at a time and a state, under the force there.</summary>
internal delegate Expr RunningCost(Expr time, Expr state, Expr force);

/// <summary>The costs that a value function adds up, in standard units: λ of the final state, and c.</summary>
internal sealed record Costs(Func<Expr, Expr> Terminal, RunningCost Running)
{
    public static Costs None { get; } = new(_ => 0, (_, _, _) => 0);
}

/// <summary>What a protocol is to make least: the mean of a running cost's integral plus a terminal cost.</summary>
internal abstract class Objective
{
    /// <summary>The objective of a problem that names none.</summary>
    public static Objective Default { get; } = new DivergenceObjective();

    /// <summary>The cost per unit of standard time, at a standard time and state, under the standard F there.</summary>
    public abstract Expr Running(Units units, Expr time, Expr state, Expr force);

    /// <summary>The cost of a standard final state, apart from any multiplier that enforces an end.</summary>
    public virtual Expr Terminal(Units units, Expr state) => 0;

    /// <summary>Its costs, with a multiplier added to the terminal one.</summary>
    public Costs In(Units units, Func<Expr, Expr> multiplier) =>
        new(
            state => Terminal(units, state) + multiplier(state),
            (time, state, force) => Running(units, time, state, force)
        );
}
