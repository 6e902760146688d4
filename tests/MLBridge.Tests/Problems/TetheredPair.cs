using MLBridge.Compute;
using MLBridge.Problems;
using static System.FormattableString;

namespace MLBridge.Tests.Problems;

/// <summary>
/// A dynamics that the library does not know: two overdamped coordinates, each with its own mobility, on a tether that
/// pulls them to 0 at no cost.
/// </summary>
internal sealed class TetheredPair(double beta, double first, double second) : Dynamics(beta)
{
    internal override DynamicsKind Kind =>
        new("tethered", ["beta", "first", "second"], v => new TetheredPair(v[0][0], v[1][0], v[2][0]));

    internal override object[] Values => [Beta, first, second];

    internal override double SteadyMobility => first;

    public static Dynamics Of(double beta, double first, double second, double tether) =>
        new TetheredPair(beta, first, second).WithForce([Invariant($"-{tether} * q1"), Invariant($"-{tether} * q2")]);

    internal override Motion In(Units units) => new OverdampedMotion(units.Variance * Expr.Vector([1, second / first]));
}
