using MLBridge.Compute;

namespace MLBridge.Problems;

/// <summary>
/// Motion with inertia whose coordinates differ in mass or damping time. Each standard momentum is pᵢ/√(mᵢ/β), so all
/// have variance 1 in equilibrium. <see cref="Units.Speed"/> and <see cref="Units.Friction"/> are only typical values
/// here: those of each coordinate are in the <see cref="UnderdampedMotion"/>.
/// </summary>
internal sealed class AxialUnderdamped(double beta, AxisValues masses, AxisValues taus) : Dynamics(beta)
{
    internal override DynamicsKind Kind => Underdamped.Definition;

    internal override object[] Values => [Beta, masses.Written, taus.Written];

    internal override double SteadyMobility => DampingTime / Inertia;

    internal override double Inertia => masses.Typical;

    internal override double DampingTime => taus.Typical;

    internal override IEnumerable<string> Features => ["a 'mass' or a 'tau' for each coordinate"];

    internal override double SteadyMobilityOf(int axis) => taus[axis] / masses[axis];

    internal override double InertiaOf(int axis) => masses[axis];

    internal override Motion In(Units units) =>
        new UnderdampedMotion(units.Speed / Expr.Sqrt(masses.Ratios), units.Friction / taus.Ratios);

    internal override void RequireFit(int dimension)
    {
        masses.RequireFit(dimension);
        taus.RequireFit(dimension);
    }
}
