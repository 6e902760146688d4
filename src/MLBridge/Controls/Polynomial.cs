using MathNet.Numerics;
using MLBridge.Compute;
using static TorchSharp.torch;

namespace MLBridge.Controls;

/// <summary>
/// A polynomial of a given total degree in Chebyshev form, where z runs from −1 to 1 across a box. A polynomial's own
/// tails would soon outgrow any energy, so a plain one is continued linearly outside the box. A bounded one is a
/// polynomial in z/√(½ + z²), which resolves the middle best and stays calm at high degrees. Its tails are the further
/// terms z, √(½ + z²) and z².
/// </summary>
/// <remarks>Saved coefficients belong to these terms, in this order.</remarks>
internal sealed class Polynomial : nn.Module<Tensor, Tensor>
{
    /// <summary>The ½ above. It maps the box to about ±0.8, and leaves the rest for what lies outside.</summary>
    private const double Softening = 0.5;

    /// <summary>A bounded polynomial's further terms along each axis, and the degree that they count as.</summary>
    private const int TailTerms = 3;
    private const int TailDegree = 2;

    private readonly Expr centre;
    private readonly Expr halfWidth;
    private readonly int degree;
    private readonly bool bounded;
    private readonly Layer layer;

    /// <summary>For each term, its degree along each axis.</summary>
    private readonly int[][] terms;

    public Polynomial(double[] low, double[] high, int degree, bool bounded, Tensor like)
        : base(nameof(Polynomial))
    {
        this.degree = degree;
        this.bounded = bounded;
        centre = (Expr.Vector(high) + Expr.Vector(low)) / 2;
        halfWidth = (Expr.Vector(high) - Expr.Vector(low)) / 2;
        terms = [.. MultiIndices(low.Length, degree)];

        int tails = bounded ? TailTerms * low.Length : 0;
        Degrees = [.. terms.Select(term => term.Sum()), .. Enumerable.Repeat(TailDegree, tails)];
        Coefficients = zeros([1, terms.Length + tails], like.dtype, like.device).DetachFromDisposeScope();
        register_buffer("coefficients", Coefficients);
        layer = new Layer(Coefficients);
    }

    /// <summary>One row, with an entry for each term. It is found by least squares, not by descent.</summary>
    public Tensor Coefficients { get; }

    /// <summary>The degree of each term.</summary>
    public IEnumerable<int> Degrees { get; }

    public static double TermCount(int dimension, int degree) => SpecialFunctions.Binomial(dimension + degree, degree);

    public Expr Apply(Expr position) => Basis(position).Through(layer);

    /// <summary>The value of each term.</summary>
    public Expr Basis(Expr position)
    {
        Expr z = (position - centre) / halfWidth;
        if (bounded)
        {
            Expr root = Expr.Sqrt(Softening + (z * z));
            return Expr.Join(Products(z / root, beyond: Expr.Filled(z.Width, 0)), z, root, z * z);
        }

        Expr clamped = Expr.Clamp(z, -1, 1);
        return Products(clamped, beyond: (z - clamped) * clamped);
    }

    public override Tensor forward(Tensor input) => TensorEvaluator.Apply(args => Apply(args[0]), input);

    /// <summary>All lists of degrees along the axes whose sum is at most a total, in lexicographic order.</summary>
    private static List<int[]> MultiIndices(int axes, int total)
    {
        List<int[]> indices = [Array.Empty<int>()];
        for (int axis = 0; axis < axes; axis++)
        {
            List<int[]> longer = [];
            foreach (int[] index in indices)
            {
                int left = total - index.Sum();
                for (int next = 0; next <= left; next++)
                {
                    longer.Add([.. index, next]);
                }
            }

            indices = longer;
        }

        return indices;
    }

    /// <summary>Each term's product of Chebyshev polynomials, continued linearly.</summary>
    /// <param name="x">A point within the box.</param>
    /// <param name="beyond">How far outward from there to go along each axis.</param>
    private Expr Products(Expr x, Expr beyond)
    {
        List<Expr> chebyshev = [Expr.Filled(x.Width, 1), x];
        while (chebyshev.Count <= degree)
        {
            chebyshev.Add((2 * x * chebyshev[^1]) - chebyshev[^2]);
        }

        Expr Product(int[] term)
        {
            Expr value = term.Select((k, axis) => chebyshev[k][axis]).Aggregate((product, factor) => product * factor);

            // At an edge of the box, the outward slope of T_k is k² T_k.
            IEnumerable<Expr> growths = term.Select((k, axis) => k * k * beyond[axis]);
            return value * growths.Aggregate((Expr)1, (sum, growth) => sum + growth);
        }

        return Expr.Join(terms.Select(Product));
    }
}
