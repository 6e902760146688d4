using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Problems;

namespace MLBridge.Estimators;

/// <summary>A protocol as the estimators need it, in standard units.</summary>
/// <param name="Force">∇U.</param>
internal sealed record Drive(ForceField Force)
{
    /// <summary>
    /// Where to look for changes in time. If null, the force is known to be smooth and is not searched.
    /// </summary>
    public TimeDependence? Timing { get; init; }

    /// <summary>Whether the force may be undefined somewhere, as a root or a user's function may.</summary>
    public bool MayBeUndefined { get; init; }

    /// <summary>
    /// U of a time and a position, if it has a logarithm, whose force is finite where U is undefined.
    /// </summary>
    public Func<Expr, Expr, Expr>? LogarithmicPotential { get; init; }

    /// <summary>The clues of <see cref="Timing"/>, with those of the temperature and the system's own force.</summary>
    public TimeDependence? TimingIn(Units units)
    {
        TimeDependence? ofBath = units.Dynamics.Bath is { } bath
            ? TimeDependence.OfFormula((time, _) => bath.FirstBeta(units.UserTime(time)), units.Dimension)
            : null;
        TimeDependence? ofForce = TimeDependence.OfFormula(units.OwnForce, units.Dimension);
        return TimeDependence.Both(Timing, TimeDependence.Both(ofBath, ofForce));
    }

    /// <summary>What steps must follow in time: F, and any temperature and force of the system's own.</summary>
    public Expr[] Signals(Units units, Expr time, Expr position)
    {
        Expr[] surroundings = [units.Warmth(time), units.OwnForce(time, position)];
        return [Force(time, position).Spread(units.Dimension), .. surroundings.Where(signal => !signal.IsConstant)];
    }
}
