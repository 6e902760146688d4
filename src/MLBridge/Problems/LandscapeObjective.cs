using MLBridge.Compute;

namespace MLBridge.Problems;

/// <summary>
/// The divergence from motion in the system's own potential U₀(t, q), plus the integral of a state cost V(t, q). F
/// stays the whole force, so paths step as under any other objective, and the rate is (βμ/4)‖F − ∇U₀‖² + V.
/// </summary>
/// <param name="reference">U₀; null for the free diffusion.</param>
/// <param name="stateCost">V, in nats for each unit of the user's time; null for none.</param>
/// <param name="particles">What pairs(...) goes over.</param>
/// <param name="start">The time on the user's clock at the standard time 0.</param>
internal sealed class LandscapeObjective(
    ScalarField? reference,
    ScalarField? stateCost,
    Particles? particles = null,
    double start = 0
) : Objective
{
    public const string ReferenceKey = "objective.reference";
    public const string StateCostKey = "objective.state_cost";

    public override ScalarField? Reference => reference;

    public override ScalarField? StateCost => stateCost;

    public override Objective Divergence =>
        reference is null ? Default : new LandscapeObjective(reference, stateCost: null, particles, start);

    public override IEnumerable<string> Features => Fields.Select(given => $"'{given.Key}'");

    private IEnumerable<(string Key, ScalarField Field)> Fields =>
        from given in new[] { (Key: ReferenceKey, Field: reference), (Key: StateCostKey, Field: stateCost) }
        where given.Field is not null
        select (given.Key, given.Field);

    /// <summary>The objective with these two, which is the plain divergence if both are null.</summary>
    /// <exception cref="InputException">A formula does not fit the dimension.</exception>
    public static Objective Of(ScalarField? reference, ScalarField? stateCost, Particles? particles, int dimension)
    {
        var objective = new LandscapeObjective(reference, stateCost, particles);
        foreach ((string key, ScalarField field) in objective.Fields)
        {
            try
            {
                field.At(Expr.Input(1), Expr.Input(dimension), particles);
            }
            catch (InputException error)
            {
                throw new InputException($"{key}: {error.Message}", key, error);
            }
        }

        return objective.Fields.Any() ? objective : Default;
    }

    public override Objective StartingAt(double time) => new LandscapeObjective(reference, stateCost, particles, time);

    public override Expr Running(Units units, Expr time, Expr state, Expr force)
    {
        Expr position = units.Position(state);
        Expr added = force - ReferenceForce(units, time, position);
        return Default.Running(units, time, state, added) + StateRate(units, time, position);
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
            factor * field.At(start + (units.Horizon * args[0]), units.UserPosition(args[1]), particles);
        return Conditioning.Fold(Scaled, 1, units.Dimension)([time, position]);
    }
}
