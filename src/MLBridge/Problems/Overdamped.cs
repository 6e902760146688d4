using MLBridge.Platform;
using MLBridge.Problems;

namespace MLBridge;

/// <summary>Motion without inertia: dq = −μ∇U dt + √(2μ/β) dw.</summary>
/// <param name="beta">The inverse temperature β.</param>
/// <param name="mobility">The mobility μ.</param>
public sealed class Overdamped(double beta, double mobility) : Dynamics(beta)
{
    /// <summary>The mobility μ: velocity per unit of force.</summary>
    public double Mobility { get; } = Guard.Positive(mobility, "dynamics.mobility");

    internal static DynamicsKind Definition { get; } =
        new("overdamped", ["beta", "mobility"], values => new Overdamped(values[0], values[1]));

    internal override DynamicsKind Kind => Definition;

    internal override double[] Values => [Beta, Mobility];

    internal override double SteadyMobility => Mobility;

    internal override Motion In(Units units) => new OverdampedMotion(units.Variance);
}
