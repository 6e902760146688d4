using MLBridge.Compute;
using static TorchSharp.torch;

namespace MLBridge.Controls;

/// <summary>The shape of a <see cref="PolynomialMultiplier"/>.</summary>
/// <param name="Degree">The polynomial's total degree.</param>
/// <param name="IsPlain">Whether λ is the polynomial alone, as in the paper.</param>
/// <param name="Low">Where the polynomial's box begins along each axis.</param>
/// <param name="High">Where it ends.</param>
internal sealed record PolynomialMultiplierShape(int Degree, bool IsPlain, double[] Low, double[] High) : ControlShape
{
    public override IControl Build(ControlContext context) => new PolynomialMultiplier(this, context);
}

/// <summary>
/// An overdamped multiplier λ = E + r, with E the energy of the end that is reached. At the optimum r = log φ̂, which
/// diffusion has smoothed however rough E is. It is the Gaussian bridge's quadratic plus a polynomial.
/// </summary>
internal sealed class PolynomialMultiplier(PolynomialMultiplierShape shape, ControlContext context) : IMultiplier
{
    /// <summary>The wall stands this share of the box's width outside it, where the end has next to no mass.</summary>
    private const double WallDistance = 0.25;

    /// <summary>With much noise, the wall still rises by this many kT over the box's width.</summary>
    private const double WallHeight = 100;

    public Polynomial Polynomial { get; } =
        new(shape.Low, shape.High, shape.Degree, bounded: !shape.IsPlain, context.Like);

    public nn.Module Module => Polynomial;

    public Expr Apply(Expr state)
    {
        if (shape.IsPlain)
        {
            return Polynomial.Apply(state);
        }

        return Polynomial.Apply(state)
            + (context.To.FiniteEnergy(state) + context.Behind.StartPotential(state) + Wall(state));
    }

    /// <summary>r = λ − E, without the wall.</summary>
    public Expr Remainder(Expr position) =>
        Polynomial.Apply(position)
        + (shape.IsPlain ? -context.To.Energy!(position) : context.Behind.StartPotential(position));

    /// <summary>
    /// Far beyond the bulk the polynomial is a guess. Against an energy that grows slowly, a guess that is too low
    /// makes a false well, which draws paths and then deepens. The wall rises faster than any true r can fall.
    /// </summary>
    private Expr Wall(Expr position)
    {
        Expr low = Expr.Vector(shape.Low);
        Expr high = Expr.Vector(shape.High);
        Expr width = high - low;
        Expr beyond = Expr.Max(Expr.Max(low - position, position - high) - (WallDistance * width), 0);
        Expr curvature = (0.5 / context.Units.Variance) + (WallHeight / (width * width));
        return (curvature * beyond * beyond).Sum();
    }
}
