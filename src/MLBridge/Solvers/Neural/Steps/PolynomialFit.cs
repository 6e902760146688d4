using MLBridge.Compute;
using MLBridge.Controls;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>A <see cref="PolynomialMultiplier"/> at some points, in float64.</summary>
/// <param name="Remainder">r = λ − E, as [points].</param>
/// <param name="Energy">E, as [points].</param>
/// <param name="Terms">Each term of the polynomial, as [points, terms].</param>
internal sealed record PolynomialValues(Tensor Remainder, Tensor Energy, Tensor Terms);

/// <summary>Moves the polynomial multiplier of one direction by least squares.</summary>
internal sealed class PolynomialFit
{
    /// <summary>
    /// The penalty on curvature in a fit to gradients, whose noise would otherwise crumple the polynomial.
    /// </summary>
    private const double GradientStiffness = 1e-5;

    /// <summary>Keeps the normal equations regular along the constant term.</summary>
    private const double Ridge = 1e-12;

    private readonly Lazy<Walker> values;
    private readonly Lazy<Walker> slopes;

    public PolynomialFit(Direction direction)
    {
        Direction = direction;
        Multiplier = (PolynomialMultiplier)direction.Multiplier!;
        values = new(() => direction.Backend.Compile(args => ValuesAt(args[0]), direction.Dimension));
        slopes = new(() => direction.Backend.Compile(args => SlopesAt(args[0]), direction.Dimension));
    }

    public Direction Direction { get; }

    public PolynomialMultiplier Multiplier { get; }

    public int TermCount => Polynomial.Degrees.Count();

    private Polynomial Polynomial => Multiplier.Polynomial;

    public PolynomialValues At(Tensor points)
    {
        Tensor table = values.Value.Map(points).to(float64);
        return new PolynomialValues(table.select(1, 0), table.select(1, 1), table.narrow(1, 2, TermCount));
    }

    /// <summary>Moves ∇r towards noisy samples of it, and returns their mean square miss.</summary>
    public double FitGradient(Tensor points, Tensor gradients)
    {
        Tensor table = slopes.Value.Map(points).to(float64).view(gradients.numel(), -1);
        Tensor misses = gradients.flatten() - table.select(1, 0);
        Add(table.narrow(1, 1, TermCount), misses, ones_like(misses), step: 1, GradientStiffness);
        return misses.square().mean().item<double>();
    }

    /// <summary>Adds a share of the weighted least-squares fit of some values.</summary>
    /// <param name="terms">Each term at each point.</param>
    /// <param name="targets">What should be added at each point.</param>
    /// <param name="weights">The points' weights, up to a factor.</param>
    /// <param name="step">The share.</param>
    /// <param name="stiffness">
    /// The penalty on curvature, which keeps the polynomial smooth where there are no points.
    /// </param>
    public void Add(Tensor terms, Tensor targets, Tensor weights, double step, double stiffness)
    {
        // The squared curvature of a term grows as the fourth power of its degree.
        double[] penalties = [.. Polynomial.Degrees.Select(degree => (stiffness * Math.Pow(degree, 4)) + Ridge)];
        Tensor penalty = tensor(penalties, device: terms.device);
        Tensor weighted = terms.t() * (weights / weights.sum());
        Tensor normalMatrix = weighted.matmul(terms) + diag(penalty);
        Tensor change = linalg.solve(normalMatrix, weighted.matmul(targets) - (penalty * Polynomial.Coefficients[0]));
        Polynomial.Coefficients.add_((step * change).to(Polynomial.Coefficients.dtype));
    }

    private Expr ValuesAt(Expr position) =>
        Expr.Join(Multiplier.Remainder(position), Direction.To.Energy!(position), Polynomial.Basis(position));

    /// <summary>For each axis in turn, the derivative of r and then of each term.</summary>
    private Expr SlopesAt(Expr position)
    {
        Expr functions = Expr.Join(Multiplier.Remainder(position), Polynomial.Basis(position));
        IEnumerable<Expr> axes = Enumerable.Range(0, position.Width).Select(axis => Expr.Axis(position.Width, axis));
        return Expr.Join(axes.Select(axis => Calculus.Push(functions, position, axis)));
    }
}
