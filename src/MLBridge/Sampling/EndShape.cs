using MLBridge.Compute;

namespace MLBridge.Sampling;

/// <summary>What a model knows of an end, in standard units.</summary>
/// <param name="Mean">The mean position.</param>
/// <param name="Covariance">The covariance of the position.</param>
/// <param name="Stiffness">
/// The mean of (∂E/∂q)² along each axis: the inverse square of the width of the finest wells.
/// </param>
/// <param name="Energy">E = −log density; null for an end known by samples.</param>
internal sealed record EndShape(double[] Mean, double[,] Covariance, double[] Stiffness, Func<Expr, Expr>? Energy)
{
    /// <summary>The energy, in kT, from which the parabola starts: far above that of the bulk.</summary>
    private const double ForbiddenEnergy = 20;

    /// <summary>
    /// Below this relaxation time, steps that shrink geometrically are fewer than those of the phase.
    /// </summary>
    private const double LongestNarrowTime = 1e-3;

    public int Dimension => Mean.Length;

    /// <summary>The time in which noise of a variance σ² crosses its finest wells, if that is short; else 0.</summary>
    public double FinestTime(double variance) =>
        1 / (variance * Stiffness.Max()) is var time && time < LongestNarrowTime ? time : 0;

    /// <summary>
    /// E; or where the end has no mass, as beyond a logarithm's domain, a high parabola that leads back to it.
    /// </summary>
    public Expr FiniteEnergy(Expr position)
    {
        Expr offset = position - Expr.Vector(Mean);
        return Expr.FiniteOr(Energy!(position), ForbiddenEnergy + offset.Dot(Expr.Vector(Stiffness) * offset));
    }
}
