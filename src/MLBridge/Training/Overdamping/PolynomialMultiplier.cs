using MLBridge.Formulas;
using MLBridge.Models;
using MLBridge.Paths;
using static TorchSharp.torch;

namespace MLBridge.Training.Overdamping;

/// <summary>
/// The terminal cost of a direction, λ = E + r, with E the energy of the end that it reaches. At the optimum r = log φ̂,
/// which diffusion has smoothed however rough E is. It is the Gaussian bridge's quadratic plus a least-squares polynomial.
/// </summary>
internal sealed class PolynomialMultiplier
{
    private readonly Direction direction;
    private readonly bool plain;
    private readonly Lazy<Walker> terms;
    private readonly Lazy<Walker> slopes;

    public PolynomialMultiplier(Direction direction, bool plain)
    {
        (this.direction, this.plain) = (direction, plain);
        int d = direction.Dimension;
        Polynomial = new Polynomial(direction.To.Summary.Low, direction.To.Summary.High, direction.Setting.Options.Multiplier.Degree!.Value, !plain, direction.Setting.Like);
        terms = new(() => direction.Backend.Compile(at => Expr.Join(Remainder(at[0]), direction.To.Energy!(at[0]), Polynomial.Basis(at[0])), d));
        slopes = new(() => direction.Backend.Compile(
            at => Expr.Join(Enumerable.Range(0, d).Select(axis => Calculus.Push(Expr.Join(Remainder(at[0]), Polynomial.Basis(at[0])), at[0], Expr.Axis(d, axis)))), d));
    }

    public Polynomial Polynomial { get; }

    public Expr Apply(Expr position) => Polynomial.Apply(position) + (plain ? 0 : direction.To.Shape.FiniteEnergy(position) + direction.Behind.StartPotential(position) + Wall(position));

    /// <summary>r, E and each term of the polynomial at some points, in float64.</summary>
    public (Tensor Remainder, Tensor Energy, Tensor Terms) At(Tensor points)
    {
        Tensor table = terms.Value.Map(points).to(float64);
        return (table.select(1, 0), table.select(1, 1), table.narrow(1, 2, table.shape[1] - 2));
    }

    /// <summary>Moves ∇r towards noisy samples of it, and returns their mean square miss.</summary>
    public double FitGradient(Tensor points, Tensor gradients)
    {
        Tensor table = slopes.Value.Map(points).to(float64).view(gradients.numel(), -1), miss = gradients.flatten() - table.select(1, 0);
        Add(table.narrow(1, 1, table.shape[1] - 1), miss, ones_like(miss), 1, stiffness: 1e-5);
        return miss.square().mean().item<double>();
    }

    /// <summary>Adds a share of the weighted least-squares fit of some values. A penalty on curvature keeps it smooth where there are no points.</summary>
    public void Add(Tensor terms, Tensor values, Tensor weights, double step, double stiffness)
    {
        Tensor weighed = terms.t() * (weights / weights.sum());
        Tensor penalty = tensor(Polynomial.Degrees.Select(degree => (stiffness * Math.Pow(degree, 4)) + 1e-12).ToArray(), device: terms.device);
        Tensor change = linalg.solve(weighed.matmul(terms) + diag(penalty), weighed.matmul(values) - (penalty * Polynomial.Coefficients[0]));
        Polynomial.Coefficients.add_((step * change).to(Polynomial.Coefficients.dtype));
    }

    /// <summary>
    /// Far beyond the bulk the polynomial is a guess. Against an energy that grows slowly, a guess that is too low makes a false
    /// well, which draws paths and then deepens. The wall rises faster than any true r can fall, and cuts off next to no mass.
    /// </summary>
    private Expr Wall(Expr position)
    {
        Expr low = Expr.Vector(direction.To.Summary.Low), high = Expr.Vector(direction.To.Summary.High), width = high - low;
        Expr beyond = Expr.Max(Expr.Max(low - position, position - high) - (width / 4), 0);
        return (((0.5 / direction.Variance) + (100 / (width * width))) * beyond * beyond).Sum();
    }

    private Expr Remainder(Expr position) => Polynomial.Apply(position) + (plain ? -direction.To.Energy!(position) : direction.Behind.StartPotential(position));
}
