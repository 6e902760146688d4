using MLBridge.Compute;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Controls;

/// <summary>A line, on which a position x lies at Direction · x + Offset. The ends lie between −1 and 1.</summary>
/// <param name="Direction">Its weight on each coordinate.</param>
/// <param name="Offset">Where the origin lies.</param>
/// <param name="Reach">Paths keep between −Reach and Reach.</param>
internal sealed record RidgeLine(double[] Direction, double Offset, double Reach);

/// <summary>The shape of a <see cref="LinearValue"/>.</summary>
/// <param name="Ridges">The lines along which it has steps.</param>
/// <param name="Steps">The steps on each.</param>
/// <param name="Knots">The times, rising from 0 to 1, between which its weights change linearly.</param>
internal sealed record LinearValueShape(RidgeLine[] Ridges, int Steps, double[] Knots);

/// <summary>
/// The layer of a <see cref="ValueNetwork"/> whose weights come from least squares. Its terms are a constant, the
/// <see cref="ValueBasis"/>, and soft steps along some lines. Sums of those steps are all smooth functions of one such
/// coordinate, which a perceptron learns only slowly, and they level off far out, so they let no path run away.
/// </summary>
/// <remarks>Saved weights are made for this very function, so its constants must stay as they are.</remarks>
internal sealed class LinearValue
{
    /// <summary>Outweighs the data wherever steps can do the same.</summary>
    private const double RidgeCurvaturePenalty = 1e4;

    /// <summary>Keeps the first and last time off their knots, where the slope in time has two values.</summary>
    private const double Inset = 1e-6;

    private readonly ValueBasis basis;
    private readonly Layer weights;
    private readonly Layer? lines;
    private readonly Expr variances;

    public LinearValue(LinearValueShape shape, ValueBasis basis, ControlContext context)
    {
        Shape = shape;
        this.basis = basis;
        variances = context.Units.Motion.NoiseVariance;
        Tensor Placed(Tensor values) => values.to(context.Like.dtype, context.Like.device);
        Tensor OfRidges(Func<RidgeLine, double[]> row) => Placed(shape.Ridges.SelectMany(row).ToArray().ToTensor());
        lines = shape.Ridges is []
            ? null
            : new Layer(
                OfRidges(ridge => ridge.Direction).view(shape.Ridges.Length, -1),
                OfRidges(ridge => [ridge.Offset])
            );
        weights = new Layer(Placed(zeros(Terms(Expr.Input(context.Units.Dimension)).Width, shape.Knots.Length)));
    }

    public LinearValueShape Shape { get; }

    /// <summary>[terms, knots].</summary>
    public Tensor Weights => weights.Weight;

    /// <summary>
    /// The matrix by which least squares should damp the weights. Along a ridge a parabola can stand for steps, but
    /// would draw paths away for good where it opens downward. So this is the identity, and far more for such
    /// curvature.
    /// </summary>
    public Tensor Damping()
    {
        Tensor Curvature(RidgeLine ridge)
        {
            Expr along = variances * Expr.Vector(ridge.Direction);
            Expr Bend(Expr at) => Calculus.Push(Calculus.Push(basis.Terms(at), at, along), at, along);
            Tensor bends = TensorEvaluator.Apply(args => Bend(args[0].Watch()), zeros(1, along.Width, float64))[0];
            return nn.functional.pad(bends / bends.norm(), [1, Weights.shape[0] - 1 - bends.shape[0]]);
        }

        return Shape
            .Ridges.Select(Curvature)
            .Aggregate(eye(Weights.shape[0], dtype: float64), (sum, row) =>
                sum + (RidgeCurvaturePenalty * row.outer(row))
            );
    }

    public Expr Value(Expr time, Expr position) => Terms(position).Dot(Hats(time).Through(weights));

    /// <summary>Each step is as wide as their spacing, so an even ramp of them ripples by only 0.2%.</summary>
    public Expr Terms(Expr position)
    {
        Expr plain = Expr.Join(1, basis.Terms(position));
        if (lines is null)
        {
            return plain;
        }

        Expr inSteps = (Shape.Steps - 1) / 2.0 * (Places(position) + 1);
        IEnumerable<double> numbers = Shape.Ridges.SelectMany(_ => Enumerable.Sequence(0.0, Shape.Steps - 1, 1));
        Expr steps = Expr.Tanh(inSteps.Gather(IndexMap.Repeat(lines.Outputs, Shape.Steps)) - Expr.Vector(numbers));
        return Expr.Join(plain, steps);
    }

    /// <summary>1 where a position lies within the steps of every ridge, and 0 elsewhere.</summary>
    public Expr Covers(Expr position) => lines is null ? 1 : Expr.Less(Expr.Abs(Places(position)).Peak(), 1);

    /// <summary>From −1 to 1 over each ridge's reach, by asinh, so that the steps widen beyond the ends.</summary>
    private Expr Places(Expr position)
    {
        Expr along = position.Through(lines!);
        Expr reaches = Expr.Vector(Shape.Ridges.Select(ridge => Math.Asinh(ridge.Reach)));
        return Expr.Log(along + Expr.Sqrt(1 + (along * along))) / reaches;
    }

    /// <summary>For each knot, the function of time that is 1 there and falls to 0 at its neighbours.</summary>
    private Expr Hats(Expr time)
    {
        Expr own = Expr.Vector(Shape.Knots);
        Expr before = Expr.Vector([-1, .. Shape.Knots[..^1]]);
        Expr after = Expr.Vector([.. Shape.Knots[1..], 2]);
        Expr within = Inset + ((1 - (2 * Inset)) * time);
        return Expr.Max(0, Expr.Min((within - before) / (own - before), (after - within) / (after - own)));
    }
}
