using MLBridge.Compute;
using static TorchSharp.torch;

namespace MLBridge.Controls;

/// <summary>The shape of a <see cref="WalledPolynomial"/>.</summary>
/// <param name="Degree">The polynomial's total degree.</param>
/// <param name="Low">Where its box begins along each axis.</param>
/// <param name="High">Where it ends.</param>
internal sealed record WalledPolynomialShape(int Degree, double[] Low, double[] High) : ControlShape
{
    public override IControl Build(ControlContext context) => new WalledPolynomial(this, context);
}

/// <summary>
/// A multiplier that is a polynomial alone, within a box around the final end. Outside it goes on as a parabola that
/// opens upward. Without that wall, a slope that falls outward at an edge draws paths away; the density at the edge
/// drops, the multiplier's step lowers λ there, and the slope falls further.
/// </summary>
internal sealed class WalledPolynomial(WalledPolynomialShape shape, ControlContext context) : IMultiplier
{
    /// <summary>λ without the wall.</summary>
    public PolynomialMultiplier Plain { get; } =
        new(new PolynomialMultiplierShape(shape.Degree, IsPlain: true, shape.Low, shape.High), context);

    public nn.Module Module => Plain.Module;

    public Expr Apply(Expr state)
    {
        Expr below = Expr.Vector(shape.Low) - state;
        Expr above = state - Expr.Vector(shape.High);
        Expr beyond = Expr.Max(Expr.Max(below, above), 0);

        // The two curvatures at play in λ: that of the end's wells, and that of the free diffusion's kernel.
        Expr steepness = Expr.Vector(context.To.Stiffness) + (1 / context.Units.Variance);
        return Plain.Apply(state) + (steepness * beyond * beyond).Sum();
    }
}
