using MLBridge.Compute;
using MLBridge.Problems;

namespace MLBridge.Tests.Problems;

/// <summary>
/// A dynamics that the library does not know: two overdamped coordinates, each with its own mobility, on a tether that
/// pulls them to 0 at no cost.
/// </summary>
internal sealed class TetheredPair(double beta, double first, double second, double tether) : Dynamics(beta)
{
    internal override DynamicsKind Kind =>
        new("tethered", ["beta", "first", "second", "tether"], v => new TetheredPair(
            v[0][0],
            v[1][0],
            v[2][0],
            v[3][0]
        ));

    internal override object[] Values => [Beta, first, second, tether];

    internal override double SteadyMobility => first;

    internal override Motion In(Units units) => new TetheredMotion(units, second / first, tether);

    private sealed class TetheredMotion(Units units, double mobilityRatio, double tether)
        : OverdampedMotion(units.Variance * Expr.Vector([1, mobilityRatio]))
    {
        public override Expr NetForce(Expr position, Expr force) =>
            force + (tether / units.Force * units.UserPosition(position));
    }
}
