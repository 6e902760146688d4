using MLBridge.Formulas;
using static TorchSharp.torch;

namespace MLBridge.Models;

/// <summary>
/// A polynomial of a given total degree, in Chebyshev form on a box, and continued linearly outside it: a polynomial's own
/// tails would soon outgrow any energy.
/// </summary>
internal sealed class Polynomial : nn.Module<Tensor, Tensor>
{
    private readonly Expr centre;
    private readonly Expr halfWidth;
    private readonly int[][] powers;
    private readonly Layer layer;

    public Polynomial(double[] low, double[] high, int degree, Tensor like)
        : base(nameof(Polynomial))
    {
        centre = (Expr.Vector(high) + Expr.Vector(low)) / 2;
        halfWidth = (Expr.Vector(high) - Expr.Vector(low)) / 2;
        IEnumerable<int[]> terms = [[]];
        for (int axis = 0; axis < low.Length; axis++)
        {
            terms = [.. terms.SelectMany(term => Enumerable.Range(0, degree + 1 - term.Sum()).Select(power => (int[])[.. term, power]))];
        }

        powers = [.. terms];
        Coefficients = zeros([1, powers.Length], like.dtype, like.device).DetachFromDisposeScope();
        register_buffer("coefficients", Coefficients);
        layer = new Layer(Coefficients);
    }

    /// <summary>One row, with an entry for each term. It is found by least squares, not by descent.</summary>
    public Tensor Coefficients { get; }

    /// <summary>The degree of each term.</summary>
    public IEnumerable<int> Degrees => powers.Select(term => term.Sum());

    public static double TermCount(int dimension, int degree) => MathNet.Numerics.SpecialFunctions.Binomial(dimension + degree, degree);

    public Expr Apply(Expr position) => Basis(position).Through(layer);

    /// <summary>The value of each term.</summary>
    public Expr Basis(Expr position)
    {
        Expr z = (position - centre) / halfWidth, edge = Expr.Clamp(z, -1, 1), beyond = z - edge;
        List<Expr> chebyshev = [Expr.Filled(z.Width, 1), edge];
        for (int degree = powers.Max(term => term.Max()); chebyshev.Count <= degree;)
        {
            chebyshev.Add((2 * edge * chebyshev[^1]) - chebyshev[^2]);
        }

        // At the edges, the slope of T_k is k² T_k(edge) edge.
        Expr outward = beyond * edge;
        return Expr.Join(powers.Select(term =>
            term.Select((power, axis) => chebyshev[power][axis]).Aggregate((a, b) => a * b)
            * term.Select((power, axis) => power * power * outward[axis]).Aggregate((Expr)1, (a, b) => a + b)));
    }

    public override Tensor forward(Tensor input) => TensorEvaluator.Apply(args => Apply(args[0]), input);
}
