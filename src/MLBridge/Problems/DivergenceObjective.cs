using MLBridge.Compute;

namespace MLBridge.Problems;

/// <summary>
/// Schrödinger's objective: the divergence of the paths from motion in the system's own potential U₀(t, q), plus the
/// integral of a state cost V(t, q). F stays the whole force, so paths step as under any other objective, and the rate
/// is (βμ/4)‖F − ∇U₀‖² + V.
/// </summary>
/// <param name="reference">U₀; null for the free diffusion.</param>
/// <param name="stateCost">V, in nats for each unit of the user's time; null for none.</param>
/// <param name="geometry">What the coordinates stand for; by default, nothing more.</param>
/// <param name="start">The time on the user's clock at the standard time 0.</param>
internal sealed class DivergenceObjective(
    ScalarField? reference = null,
    ScalarField? stateCost = null,
    Geometry? geometry = null,
    double start = 0
) : Objective
{
    public const string ReferenceKey = "objective.reference";
    public const string StateCostKey = "objective.state_cost";

    public override ScalarField? Reference => reference;

    public override ScalarField? StateCost => stateCost;

    public override Objective Divergence => new DivergenceObjective(reference, stateCost: null, geometry, start);

    public override Features Features =>
        Features.Reference.If(reference is not null) | Features.StateCost.If(stateCost is not null);

    /// <exception cref="InputException">A formula does not fit the dimension.</exception>
    public static Objective Of(ScalarField? reference, ScalarField? stateCost, Geometry geometry, int dimension)
    {
        foreach ((string key, ScalarField? field) in new[] { (ReferenceKey, reference), (StateCostKey, stateCost) })
        {
            InputException.At(key, () => field?.At(Expr.Input(1), Expr.Input(dimension), geometry));
        }

        return new DivergenceObjective(reference, stateCost, geometry);
    }

    public override Objective StartingAt(double time) => new DivergenceObjective(reference, stateCost, geometry, time);

    public override Expr Running(Units units, Expr time, Expr state, Expr force)
    {
        Expr position = units.Position(state);
        Expr added = force - ReferenceForce(units, time, position);
        return (units.Motion.DivergenceRates.Dot(added * added) / units.Warmth(time))
            + StateRate(units, time, position);
    }

    public override Expr ReferenceEnergy(Units units, Expr time, Expr position) =>
        InStandardUnits(reference, units.Dynamics.Beta, units, time, position);

    public override Expr StateRate(Units units, Expr time, Expr position) =>
        InStandardUnits(stateCost, units.Horizon, units, time, position);

    private Expr InStandardUnits(ScalarField? field, double factor, Units units, Expr time, Expr position)
    {
        if (field is null)
        {
            return 0;
        }

        Expr Scaled(Expr[] args) =>
            factor
            * field.At(start + (units.Horizon * args[0]), units.UserPosition(args[1]), geometry ?? Geometry.Plain);
        return units.OnOwnClock(time, when => Conditioning.Fold(Scaled, 1, units.Dimension)([when, position]));
    }
}
