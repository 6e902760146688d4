using MLBridge.Compute;

namespace MLBridge.Problems;

/// <summary>ONNX's operators that combine entries: products, reductions and normalisations.</summary>
internal static class OnnxLayers
{
    /// <summary>Before this operator set, a softmax goes over all axes from its own on.</summary>
    private const int SingleAxisSoftmax = 13;

    private const double UsualEpsilon = 1e-5;

    public static readonly Dictionary<string, Func<OnnxNode, ArrayExpr>> Operators = new()
    {
        ["MatMul"] = node => node[0].Times(node[1]),
        ["Gemm"] = Gemm,
        ["Einsum"] = node => EinsteinSum.Of(node.Text("equation", ""), node.Given),
        ["CumSum"] = CumulativeSum,
        ["ReduceSum"] = Reduction((x, axes) => x.Sum(axes)),
        ["ReduceMean"] = Reduction((x, axes) => x.Mean(axes)),
        ["ReduceSumSquare"] = Reduction((x, axes) => (x * x).Sum(axes)),
        ["ReduceL1"] = Reduction((x, axes) => x.Map(Expr.Abs).Sum(axes)),
        ["ReduceL2"] = Reduction((x, axes) => (x * x).Sum(axes).Map(FormulaNames.RootOfSquare)),
        ["ReduceLogSum"] = Reduction((x, axes) => x.Sum(axes).Map(StableLogarithm.Of)),
        ["ReduceLogSumExp"] = Reduction((x, axes) => x.Reduce(axes, StableLogarithm.OfSumOfParts)),
        ["ReduceMax"] = InHalves(Expr.Max),
        ["ReduceMin"] = InHalves(Expr.Min),
        ["ReduceProd"] = InHalves((a, b) => a * b),
        ["Softmax"] = node => LogSoftmax(node).Map(Expr.Exp),
        ["LogSoftmax"] = LogSoftmax,
        ["LayerNormalization"] = node =>
            Normalised(node, node[0] - TrailingMean(node, node[0])) + (node.Optional(2) ?? 0),
        ["RMSNormalization"] = node => Normalised(node, node[0]),
        ["BatchNormalization"] = BatchNormalised,
    };

    private static ArrayExpr Gemm(OnnxNode node)
    {
        ArrayExpr left = node.Flag("transA") ? node[0].Transpose() : node[0];

        // The transpose of the product spares a copy of the weights.
        ArrayExpr product = node.Flag("transB") ? node[1].Times(left.Transpose()).Transpose() : left.Times(node[1]);
        return (node.Number("alpha", 1) * product) + (node.Number("beta", 1) * (node.Optional(2) ?? 0));
    }

    /// <summary>A product with a triangle of ones.</summary>
    private static ArrayExpr CumulativeSum(OnnxNode node)
    {
        int axis = node[0].Axis(ArrayFunctions.Whole(node[1].Reshape(), "the axis"));
        int length = node[0].Shape[axis];
        int direction = node.Flag("reverse") ? -1 : 1;
        int leastLead = node.Flag("exclusive") ? 1 : 0;
        ArrayExpr triangle = OnnxShapes.Mask(length, length, (from, to) => direction * (to - from) >= leastLead);
        int last = node[0].Rank - 1;
        return node[0].MoveAxis(axis, last).Times(triangle).MoveAxis(last, axis);
    }

    private static Func<OnnxNode, ArrayExpr> Reduction(Func<ArrayExpr, int[], ArrayExpr> reduce) =>
        node =>
        {
            int[] all = node.Flag("noop_with_empty_axes") ? [] : AxesFrom(0, node[0]);
            int[] axes = node.Wholes("axes", 1) is [_, ..] given ? Array.ConvertAll(given, node[0].Axis) : all;
            ArrayExpr result = reduce(node[0], axes);
            return node.Flag("keepdims", byDefault: true) ? WithAxesKept(result, node[0], axes) : result;
        };

    /// <summary>A reduction that combines the first half of the parts with the second, until one is left.</summary>
    private static Func<OnnxNode, ArrayExpr> InHalves(Func<Expr, Expr, Expr> combine)
    {
        Expr Combined(Expr entries, int width)
        {
            while (entries.Width > width)
            {
                int half = entries.Width / width / 2 * width;
                Expr merged = combine(entries.Slice(0, half), entries.Slice(half, half));
                entries = entries.Width == 2 * half ? merged : Expr.Join(merged, entries.Slice(2 * half, width));
            }

            return entries;
        }

        return Reduction((x, axes) => x.Reduce(axes, Combined));
    }

    private static int[] AxesFrom(int first, ArrayExpr array) => [.. Enumerable.Range(first, array.Rank - first)];

    /// <summary>A reduction of an array, with a length of 1 for each axis that was combined.</summary>
    private static ArrayExpr WithAxesKept(ArrayExpr reduced, ArrayExpr whole, int[] axes) =>
        reduced.Reshape([.. whole.Shape.Select((length, axis) => axes.Contains(axis) ? 1 : length)]);

    private static ArrayExpr LogSoftmax(OnnxNode node)
    {
        int[] axes = node.Version >= SingleAxisSoftmax ? [node.Axis(-1)] : AxesFrom(node.Axis(1), node[0]);
        return node[0] - WithAxesKept(node[0].Reduce(axes, (x, width) => x.LogSumExp(width)), node[0], axes);
    }

    private static ArrayExpr TrailingMean(OnnxNode node, ArrayExpr array)
    {
        int[] axes = AxesFrom(node.Axis(-1), array);
        return WithAxesKept(array.Mean(axes), array, axes);
    }

    private static ArrayExpr Normalised(OnnxNode node, ArrayExpr centred) =>
        centred / Spread(node, TrailingMean(node, centred * centred)) * node[1];

    private static ArrayExpr Spread(OnnxNode node, ArrayExpr variance) =>
        (variance + node.Number("epsilon", UsualEpsilon)).Map(Expr.Sqrt);

    private static ArrayExpr BatchNormalised(OnnxNode node)
    {
        if (node.Flag("training_mode") || node.Proto.Output.Count > 1)
        {
            throw new InputException("the points of a batch affect each other. Call eval() before exporting.");
        }

        int trailing = node[0].Rank - 1 - node[0].Axis(1);
        ArrayExpr OfChannels(int input) => node[input].Reshape([-1, .. Enumerable.Repeat(1, trailing)]);
        return ((node[0] - OfChannels(3)) / Spread(node, OfChannels(4)) * OfChannels(1)) + OfChannels(2);
    }
}
