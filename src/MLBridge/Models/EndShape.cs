using MLBridge.Formulas;

namespace MLBridge.Models;

/// <summary>What a model knows of an end, in standard units.</summary>
/// <param name="Mean">The mean position.</param>
/// <param name="Covariance">The covariance of the position.</param>
/// <param name="Stiffness">The mean of (∂E/∂q)² along each axis: the inverse square of the width of the finest wells.</param>
/// <param name="Energy">E = −log density; null for an end known by samples.</param>
internal sealed record EndShape(double[] Mean, double[,] Covariance, double[] Stiffness, Func<Expr, Expr>? Energy)
{
    public int Dimension => Mean.Length;
}
