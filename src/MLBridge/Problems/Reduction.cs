using MLBridge.Compute;

namespace MLBridge.Problems;

/// <summary>
/// The change of variables from an overdamped problem to a simpler one with the same paths and the same objective: to
/// a <see cref="ThermalClock"/>, to a <see cref="RigidFrame"/>, or both. Each side is in its own standard units.
/// </summary>
/// <param name="Outer">The units of the problem as it was stated.</param>
/// <param name="Inner">Those of the simpler one.</param>
/// <param name="Frame">Its coordinates; null if they are the same.</param>
internal sealed record Reduction(Units Outer, Units Inner, RigidFrame? Frame)
{
    /// <summary>Its clock; null if it is the same.</summary>
    public ThermalClock? Clock => Outer.Dynamics.Clock;

    /// <summary>The inner time at an outer one.</summary>
    public Expr Time(Expr time) => Clock?.ReadingAt(time) ?? time;

    /// <inheritdoc cref="Time(Expr)"/>
    public double Time(double time) => Clock?.ReadingAt(time) ?? time;

    /// <summary>The rate of the inner time, at an outer one.</summary>
    public Expr Pace(Expr time) => Clock?.PaceAt(Time(time)) ?? 1;

    /// <summary>The inner position of an outer one, at an outer time.</summary>
    public Expr Inward(Expr time, Expr position) =>
        Frame is null ? position : Between(Outer, Inner, Frame.Into)([time, position]);

    /// <summary>The inverse of <see cref="Inward"/>.</summary>
    public Expr Outward(Expr time, Expr position) =>
        Frame is null ? position : Between(Inner, Outer, Frame.OutOf)([time, position]);

    /// <summary>The outer F at an outer time and position, from the inner F as a function.</summary>
    public Expr Force(Func<Expr, Expr, Expr> inner, Expr time, Expr position)
    {
        Expr at = position.Watch();
        Expr inside = Inward(time, at);
        return Pace(time) * Calculus.Pull(inside, at, inner(Time(time), inside));
    }

    /// <summary>The outer velocity of the reversed process, likewise. It undoes the frame's own motion too.</summary>
    public Expr BackwardVelocity(Func<Expr, Expr, Expr> inner, Expr time, Expr position)
    {
        Expr inside = Inward(time, position).Watch();
        Expr velocity = Pace(time) * Calculus.Push(Outward(time, inside), inside, inner(Time(time), inside));
        return Frame is null
            ? velocity
            : velocity - ((OverdampedMotion)Outer.MotionAt(time)).Velocity(position, force: 0);
    }

    private static Func<Expr[], Expr> Between(Units from, Units to, Func<Expr, Expr, Expr> map) =>
        Conditioning.Fold(
            args => (map(args[0], from.UserPosition(args[1])) - Expr.Vector(to.Centre)) / to.Length,
            1,
            from.Dimension
        );
}
