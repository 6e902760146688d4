using MLBridge.Compute;
using static TorchSharp.torch;

namespace MLBridge.Controls;

/// <summary>
/// A polynomial of a given total degree in Chebyshev form, for a box. A polynomial's own tails would soon outgrow any
/// energy, so a plain one is continued linearly outside the box. A bounded one is a polynomial in z/√(½ + z²), with z from
/// −1 to 1 across the box, which resolves the middle best and stays calm at high degrees; z, √(½ + z²) and z² give its tails.
/// </summary>
internal sealed class Polynomial : nn.Module<Tensor, Tensor>
{
    private readonly Expr centre;
    private readonly Expr halfWidth;
    private readonly int[][] powers;
    private readonly bool bounded;
    private readonly Layer layer;

    public Polynomial(double[] low, double[] high, int degree, bool bounded, Tensor like)
        : base(nameof(Polynomial))
    {
        this.bounded = bounded;
        centre = (Expr.Vector(high) + Expr.Vector(low)) / 2;
        halfWidth = (Expr.Vector(high) - Expr.Vector(low)) / 2;
        IEnumerable<int[]> terms =
        [
            [],
        ];
        for (int axis = 0; axis < low.Length; axis++)
        {
            terms =
            [
                .. terms.SelectMany(term =>
                    Enumerable.Range(0, degree + 1 - term.Sum()).Select(power => (int[])[.. term, power])
                ),
            ];
        }

        powers = [.. terms];
        Coefficients = zeros([1, Degrees.Count()], like.dtype, like.device).DetachFromDisposeScope();
        register_buffer("coefficients", Coefficients);
        layer = new Layer(Coefficients);
    }

    /// <summary>One row, with an entry for each term. It is found by least squares, not by descent.</summary>
    public Tensor Coefficients { get; }

    /// <summary>The degree of each term.</summary>
    public IEnumerable<int> Degrees =>
        powers.Select(term => term.Sum()).Concat(Enumerable.Repeat(2, bounded ? 3 * powers[0].Length : 0));

    public static double TermCount(int dimension, int degree) =>
        MathNet.Numerics.SpecialFunctions.Binomial(dimension + degree, degree);

    public Expr Apply(Expr position) => Basis(position).Through(layer);

    /// <summary>The value of each term.</summary>
    public Expr Basis(Expr position)
    {
        Expr z = (position - centre) / halfWidth,
            root = Expr.Sqrt(0.5 + (z * z));
        Expr inner = bounded ? z / root : Expr.Clamp(z, -1, 1);
        List<Expr> chebyshev = [Expr.Filled(z.Width, 1), inner];
        for (int degree = powers.Max(term => term.Max()); chebyshev.Count <= degree; )
        {
            chebyshev.Add((2 * inner * chebyshev[^1]) - chebyshev[^2]);
        }

        // At an edge of the box, the outward slope of T_k is k² T_k.
        Expr beyond = bounded ? Expr.Filled(z.Width, 0) : (z - inner) * inner;
        Expr terms = Expr.Join(
            powers.Select(term =>
                term.Select((power, axis) => chebyshev[power][axis]).Aggregate((a, b) => a * b)
                * term.Select((power, axis) => power * power * beyond[axis]).Aggregate((Expr)1, (a, b) => a + b)
            )
        );
        return bounded ? Expr.Join(terms, z, root, z * z) : terms;
    }

    public override Tensor forward(Tensor input) => TensorEvaluator.Apply(args => Apply(args[0]), input);
}
