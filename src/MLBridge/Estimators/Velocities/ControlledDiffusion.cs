using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Problems;

namespace MLBridge.Estimators;

/// <summary>
/// The paths dq = b dt + σ dw under a trainable velocity b, with one σ for all coordinates. The estimators that take it
/// rest on the optimum of the divergence, b = −σ²∇V. They read the field's weights as they are at each call.
/// </summary>
/// <param name="Backend">What walks the paths.</param>
/// <param name="Units">The standard units of all tensors.</param>
/// <param name="Field">b.</param>
internal sealed record ControlledDiffusion(Backend Backend, Units Units, VelocityField Field)
{
    public int Dimension => Units.Dimension;

    /// <summary>σ².</summary>
    public double Variance => Units.Variance;

    public OverdampedMotion Motion => Units.MotionAs<OverdampedMotion>();

    /// <summary>The optimal velocity at the end, −σ²∇λ.</summary>
    public Expr LastVelocity(Func<Expr, Expr> multiplier, Expr position) =>
        -Variance * Expr.FiniteOr(Calculus.Gradient(multiplier, position), 0);
}
