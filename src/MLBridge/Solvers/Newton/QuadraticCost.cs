using MLBridge.Compute;
using MLBridge.Problems;

namespace MLBridge.Solvers;

/// <summary>The cost of a force F for each unit of time, with the derivatives that a Newton step needs.</summary>
internal sealed class QuadraticCost(Units units)
{
    /// <summary>The second derivative by each component of F. The cost is quadratic, so this is a constant.</summary>
    public double Curvature => 2 * units.CostRate;

    /// <summary>What a force costs over a stretch of time.</summary>
    public Expr Over(Expr duration, Expr force) => units.CostRate * duration * force.SquaredNorm();

    /// <summary>The derivative of <see cref="Over"/> by the force.</summary>
    public Expr Slope(Expr duration, Expr force) => Curvature * duration * force;
}
