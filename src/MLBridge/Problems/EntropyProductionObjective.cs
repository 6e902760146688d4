using MLBridge.Compute;

namespace MLBridge.Problems;

/// <summary>
/// The entropy production Σ plus g times the divergence. Between two fixed ends Σ is the heat in kT plus a constant.
/// </summary>
/// <param name="regularisation">g; null leaves it to the solver.</param>
internal sealed class EntropyProductionObjective(double? regularisation) : Objective
{
    /// <summary>A steady drag produces this many times as much entropy as divergence.</summary>
    private const double EntropyPerDivergence = 4;

    /// <summary>g. With inertia, the units of a solution always have one.</summary>
    public double? Regularisation => regularisation;

    /// <summary>
    /// The objective over the running cost, 4 + g. A steady drag then costs as much as it does under the divergence,
    /// so the solvers' steps and weights suit both objectives.
    /// </summary>
    public override double Scale => EntropyPerDivergence + (regularisation ?? 0);

    public override Features Features => Features.EntropyProduction | Features.Regularisation.If(regularisation > 0);

    /// <summary>
    /// Without inertia, the optimum has the densities of the plain bridge with this share of the diffusivity.
    /// </summary>
    public static double NoiseShare(double weight) => Math.Sqrt(weight / (EntropyPerDivergence + weight));

    /// <summary>The inverse of <see cref="NoiseShare"/>.</summary>
    public static double RegularisationAt(double share) => EntropyPerDivergence * share * share / (1 - (share * share));

    /// <summary>
    /// With inertia, (γ(‖p‖² − d) + g c)/(4 + g) for the divergence's rate c. Without, no solver adds up the heat
    /// along paths, and this is c.
    /// </summary>
    public override Expr Running(Units units, Expr time, Expr state, Expr force)
    {
        Expr divergence = Default.Running(units, time, state, force);
        if (!units.Dynamics.HasMomentum)
        {
            return divergence;
        }

        Expr heat = units.Friction * (units.Split(state)[1].SquaredNorm() - units.Dimension);
        return (heat + (regularisation!.Value * divergence)) / Scale;
    }
}
