using MLBridge.Platform;
using MLBridge.Problems;

namespace MLBridge;

/// <summary>Motion without inertia: dq = −μ∇U dt + √(2μ/β) dw.</summary>
public sealed class Overdamped : Dynamics
{
    private readonly AxisValues mobilities;

    /// <summary>States the motion.</summary>
    /// <param name="beta">The inverse temperature β.</param>
    /// <param name="mobility">The mobility μ.</param>
    public Overdamped(double beta, double mobility)
        : this(beta, [mobility]) { }

    private Overdamped(double beta, double[] mobilities)
        : base(beta) => this.mobilities = new AxisValues(mobilities, "dynamics.mobility");

    /// <summary>The mobility μ: velocity per unit of force. If the coordinates differ, their geometric mean.</summary>
    public double Mobility => mobilities.Typical;

    internal static DynamicsKind Definition { get; } =
        new("overdamped", ["beta", "mobility"], values => WithMobilities(values[0][0], values[1]));

    internal override DynamicsKind Kind => Definition;

    internal override object[] Values => [Beta, mobilities.Written];

    internal override double SteadyMobility => Mobility;

    private protected override Features OwnFeatures => Features.AxisConstants.If(!mobilities.AreEqual);

    /// <summary>The motion dq = b dt + σ dw of data, with β = 1 and μ = σ²/2. Its velocity is b = −μ∇U.</summary>
    /// <param name="sigma">The strength σ of the noise.</param>
    /// <exception cref="InputException">It is not above 0, or its square is out of range.</exception>
    public static Overdamped WithNoise(double sigma)
    {
        double mobility = Guard.Positive(sigma, "dynamics.sigma") * sigma / 2;
        Guard.Require(double.IsNormal(mobility), sigma, "dynamics.sigma", "a number whose square a double can hold");
        return new Overdamped(beta: 1, mobility);
    }

    /// <summary>Motion without inertia, with a mobility for each coordinate.</summary>
    /// <param name="beta">The inverse temperature β.</param>
    /// <param name="mobilities">The mobilities μᵢ.</param>
    /// <exception cref="InputException">A value is not above 0.</exception>
    public static Dynamics WithMobilities(double beta, params double[] mobilities)
    {
        ArgumentNullException.ThrowIfNull(mobilities);
        return new Overdamped(beta, mobilities);
    }

    internal override double SteadyMobilityOf(int axis) => mobilities[axis];

    internal override Motion In(Units units) => new OverdampedMotion(units.Variance * mobilities.Ratios);

    internal override void RequireFit(int dimension)
    {
        mobilities.RequireFit(dimension);
        base.RequireFit(dimension);
    }
}
