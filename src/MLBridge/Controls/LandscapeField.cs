using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Problems;

namespace MLBridge.Controls;

/// <summary>
/// An overdamped protocol that is held as a value function V, for any reference and mobilities. Its whole potential is
/// βU = βU₀ + 2V, so its force is a gradient, and V at the final end is the multiplier.
/// </summary>
/// <param name="name">The module's name.</param>
/// <param name="units">The dynamics and the reference.</param>
/// <param name="isReversed">Whether its time runs from the final end to the initial one.</param>
internal abstract class LandscapeField(string name, Units units, bool isReversed)
    : VelocityField(name, units.Variance),
        IMultiplier
{
    protected Units Units { get; } = units;

    /// <summary>V, up to a function of the time.</summary>
    public abstract Expr Value(Expr time, Expr position);

    public override Expr Potential(Expr time, Expr position) =>
        Units.Objective.ReferenceEnergy(Units, isReversed ? 1 - time : time, position) + (2 * Value(time, position));

    public override Expr Force(Expr time, Expr position) => Calculus.Gradient(at => Potential(time, at), position);

    /// <summary>The whole velocity. Seen in reverse, the system's own force pushes the other way.</summary>
    public override Expr Velocity(Clock clock, Expr position)
    {
        Expr own = isReversed ? -Units.OwnForce(clock.Remaining, position) : Units.OwnForce(clock.Time, position);
        return Units.MotionAs<OverdampedMotion>().Velocity(position, Force(clock.Time, position) - own);
    }

    public Expr Apply(Expr state) => Value(1, state);
}
