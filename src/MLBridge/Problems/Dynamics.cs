using MLBridge.Platform;

namespace MLBridge;

/// <summary>How a system moves in a heat bath under the force −∇U: <see cref="Overdamped"/> or <see cref="Underdamped"/>.</summary>
public abstract class Dynamics
{
    private protected Dynamics(double beta)
    {
        Beta = Guard.Positive(beta, "dynamics.beta");
    }

    /// <summary>The inverse temperature β = 1/kT.</summary>
    public double Beta { get; }

    /// <summary>How many vectors make up a state: the position, then the momentum if there is one.</summary>
    internal abstract int Order { get; }

    /// <summary>The running cost divided by ‖∇U‖². With it, the total cost is the divergence from the free diffusion.</summary>
    internal abstract double CostRate { get; }
}

/// <summary>Motion without inertia: dq = −μ∇U dt + √(2μ/β) dw.</summary>
/// <param name="beta">The inverse temperature β.</param>
/// <param name="mobility">The mobility μ.</param>
public sealed class Overdamped(double beta, double mobility) : Dynamics(beta)
{
    /// <summary>The mobility μ: velocity per unit of force.</summary>
    public double Mobility { get; } = Guard.Positive(mobility, "dynamics.mobility");

    internal override int Order => 1;

    internal override double CostRate => Beta * Mobility / 4;
}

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

    internal override int Order => 2;

    internal override double CostRate => Beta * Tau / (4 * Mass);
}
