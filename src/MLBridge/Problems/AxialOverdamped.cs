namespace MLBridge.Problems;

/// <summary>
/// Motion without inertia whose coordinates may differ in mobility, and may be periodic:
/// dqᵢ = −μᵢ ∂ᵢU dt + √(2μᵢ/β) dwᵢ.
/// </summary>
internal sealed class AxialOverdamped(double beta, AxisValues mobilities, Torus? torus) : Dynamics(beta)
{
    internal override DynamicsKind Kind => Overdamped.Definition;

    internal override object[] Values => [Beta, mobilities.Written];

    internal override double SteadyMobility => mobilities.Typical;

    internal override Torus? Torus => torus;

    internal override IEnumerable<string> Features
    {
        get
        {
            string[] ofMobilities = mobilities.AreEqual ? [] : ["a 'mobility' for each coordinate"];
            return torus is null ? ofMobilities : [.. ofMobilities, "'period'"];
        }
    }

    internal override double SteadyMobilityOf(int axis) => mobilities[axis];

    internal override Motion In(Units units) => new OverdampedMotion(units.Variance * mobilities.Ratios);

    internal override void RequireFit(int dimension)
    {
        mobilities.RequireFit(dimension);
        torus?.RequireFit(dimension);
    }

    private protected override Dynamics On(Torus other) => new AxialOverdamped(Beta, mobilities, other);
}
