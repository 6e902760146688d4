using MLBridge.Compute;
using MLBridge.Problems;

namespace MLBridge;

/// <summary>Motion with inertia: dq = p/m dt, dp = −(p/τ + ∇U) dt + √(2m/(βτ)) dw.</summary>
public sealed class Underdamped : Dynamics
{
    private readonly AxisValues masses;
    private readonly AxisValues taus;

    /// <summary>States the motion.</summary>
    /// <param name="beta">The inverse temperature β.</param>
    /// <param name="mass">The mass m.</param>
    /// <param name="tau">The damping time τ.</param>
    public Underdamped(double beta, double mass, double tau)
        : this(beta, [mass], [tau]) { }

    private Underdamped(double beta, double[] masses, double[] taus)
        : base(beta) => (this.masses, this.taus) = (new(masses, "dynamics.mass"), new(taus, "dynamics.tau"));

    /// <summary>The mass m. If the coordinates differ, their geometric mean.</summary>
    public double Mass => masses.Typical;

    /// <summary>The time τ in which friction damps the momentum, or likewise the mean of several.</summary>
    public double Tau => taus.Typical;

    internal static DynamicsKind Definition { get; } =
        new("underdamped", ["beta", "mass", "tau"], values => WithMasses(values[0][0], values[1], values[2]));

    internal override DynamicsKind Kind => Definition;

    internal override object[] Values => [Beta, masses.Written, taus.Written];

    internal override double SteadyMobility => Tau / Mass;

    internal override double Inertia => Mass;

    internal override double DampingTime => Tau;

    private protected override Features OwnFeatures =>
        Features.Inertia | Features.AxisConstants.If(!masses.AreEqual || !taus.AreEqual);

    /// <summary>Motion with inertia, with a mass and a damping time for each coordinate.</summary>
    /// <param name="beta">The inverse temperature β.</param>
    /// <param name="masses">The masses mᵢ, or one for all.</param>
    /// <param name="taus">The damping times τᵢ, or one for all.</param>
    /// <exception cref="InputException">A value is not above 0.</exception>
    public static Dynamics WithMasses(double beta, double[] masses, double[] taus)
    {
        ArgumentNullException.ThrowIfNull(masses);
        ArgumentNullException.ThrowIfNull(taus);
        return new Underdamped(beta, masses, taus);
    }

    internal override double SteadyMobilityOf(int axis) => taus[axis] / masses[axis];

    internal override double InertiaOf(int axis) => masses[axis];

    /// <summary>Each standard momentum is pᵢ/√(mᵢ/β), so all have variance 1 in equilibrium.</summary>
    internal override Motion In(Units units) =>
        new UnderdampedMotion(units.Speed / Expr.Sqrt(masses.Ratios), units.Friction / taus.Ratios);

    internal override void RequireFit(int dimension)
    {
        masses.RequireFit(dimension);
        taus.RequireFit(dimension);
        base.RequireFit(dimension);
    }
}
