using MLBridge.Platform;
using MLBridge.Problems;

namespace MLBridge;

/// <summary>Motion with inertia: dq = p/m dt, dp = −(p/τ + ∇U) dt + √(2m/(βτ)) dw.</summary>
/// <param name="beta">The inverse temperature β.</param>
/// <param name="mass">The mass m.</param>
/// <param name="tau">The damping time τ.</param>
public sealed class Underdamped(double beta, double mass, double tau) : Dynamics(beta)
{
    /// <summary>The mass m.</summary>
    public double Mass { get; } = Guard.Positive(mass, "dynamics.mass");

    /// <summary>The time τ in which friction damps the momentum.</summary>
    public double Tau { get; } = Guard.Positive(tau, "dynamics.tau");

    internal static DynamicsKind Definition { get; } =
        new("underdamped", ["beta", "mass", "tau"], values => WithMasses(values[0][0], values[1], values[2]));

    internal override DynamicsKind Kind => Definition;

    internal override object[] Values => [Beta, Mass, Tau];

    internal override double SteadyMobility => Tau / Mass;

    internal override double Inertia => Mass;

    internal override double DampingTime => Tau;

    /// <summary>Motion with inertia, with a mass and a damping time for each coordinate.</summary>
    /// <param name="beta">The inverse temperature β.</param>
    /// <param name="masses">The masses mᵢ, or one for all.</param>
    /// <param name="taus">The damping times τᵢ, or one for all.</param>
    /// <exception cref="InputException">A value is not above 0.</exception>
    public static Dynamics WithMasses(double beta, double[] masses, double[] taus)
    {
        ArgumentNullException.ThrowIfNull(masses);
        ArgumentNullException.ThrowIfNull(taus);
        var eachMass = new AxisValues(masses, "dynamics.mass");
        var eachTau = new AxisValues(taus, "dynamics.tau");
        return eachMass.AreEqual && eachTau.AreEqual
            ? new Underdamped(beta, eachMass.Typical, eachTau.Typical)
            : new AxialUnderdamped(beta, eachMass, eachTau);
    }

    internal override Motion In(Units units) => new UnderdampedMotion(units.Speed, units.Friction);
}
