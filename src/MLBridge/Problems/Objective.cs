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

    /// <summary>The system's own potential U₀, from motion in which the divergence is taken; or null.</summary>
    public virtual ScalarField? Reference => null;

    /// <summary>The cost of being at a place; or null.</summary>
    public virtual ScalarField? StateCost => null;

    /// <summary>The objective that pays only the divergence, from the reference if there is one.</summary>
    public virtual Objective Divergence => Default;

    public virtual Features Features => Features.Custom;

    /// <summary>The objective for each unit of its running cost.</summary>
    public virtual double Scale => 1;

    /// <summary>The same objective, for paths whose standard time 0 is this time on the user's clock.</summary>
    public virtual Objective StartingAt(double time) => this;

    /// <summary>βU₀ at a standard time and position.</summary>
    public virtual Expr ReferenceEnergy(Units units, Expr time, Expr position) => 0;

    /// <summary>The part of the standard F that costs nothing: the gradient of βU₀.</summary>
    public Expr ReferenceForce(Units units, Expr time, Expr position) =>
        Calculus.Gradient(at => ReferenceEnergy(units, time, at), position);

    /// <summary>The state cost per unit of standard time, at a standard time and position.</summary>
    public virtual Expr StateRate(Units units, Expr time, Expr position) => 0;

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
