using MLBridge.Compute;
using Onnx;

namespace MLBridge.Problems;

/// <summary>ONNX's operators that make constants, and that read or change shapes.</summary>
internal static class OnnxShapes
{
    public static readonly Dictionary<string, Func<OnnxNode, ArrayExpr>> Operators = new()
    {
        ["Constant"] = Constant,
        ["ConstantOfShape"] = node => FillValue(node).BroadcastTo(node[0].Wholes("the shape")),
        ["Range"] = Range,
        ["EyeLike"] = node => MaskLike(node[0], (row, column) => column - row == node.Whole("k", 0)),
        ["Trilu"] = Triangle,
        ["Shape"] = Shape,
        ["Size"] = node => node[0].Size,
        ["Identity"] = node => node[0],
        ["Dropout"] = node =>
            node.Optional(2)?.Values is null or [0] ? node[0] : throw OnnxNode.Unsupported("training mode"),
        ["Reshape"] = Reshape,
        ["Flatten"] = Flatten,
        ["Squeeze"] = Squeeze,
        ["Unsqueeze"] = Unsqueeze,
        ["Transpose"] = node => node[0].Transpose(node.Wholes("perm", 1)),
        ["Expand"] = node => node[0].BroadcastTo(node[1].Wholes("the shape")),
        ["Concat"] = node => ArrayExpr.Concatenate(node.Given, node.Axis(0)),
    };

    /// <summary>A matrix that is 1 where a condition on the row and the column holds, and 0 elsewhere.</summary>
    public static ArrayExpr Mask(int rows, int columns, Func<int, int, bool> holds)
    {
        int size = ArrayExpr.CheckedSize([rows, columns], isFixed: true);
        double[] entries = [.. Enumerable.Range(0, size).Select(i => holds(i / columns, i % columns) ? 1.0 : 0)];
        return ArrayExpr.Fixed(entries, rows, columns);
    }

    private static ArrayExpr MaskLike(ArrayExpr matrices, Func<int, int, bool> holds) =>
        Mask(matrices.Shape[matrices.Axis(-2)], matrices.Shape[^1], holds);

    private static ArrayExpr List(IEnumerable<double> entries) => ArrayExpr.Vector(Expr.Vector(entries));

    private static ArrayExpr Constant(OnnxNode node) =>
        node.Proto.Attribute.FirstOrDefault() switch
        {
            { Name: "value", T: { } tensor } => OnnxWeights.Decode(tensor),
            { Name: "value_float" } one => one.F,
            { Name: "value_int" } one => one.I,
            { Name: "value_floats" } list => List(list.Floats.Select(value => (double)value)),
            { Name: "value_ints" } list => List(list.Ints.Select(value => (double)value)),
            _ => throw OnnxNode.Unsupported("a constant that is no dense array of numbers"),
        };

    private static ArrayExpr FillValue(OnnxNode node) =>
        node.Attribute("value")?.T is TensorProto tensor ? OnnxWeights.Decode(tensor).Reshape() : 0;

    private static ArrayExpr Range(OnnxNode node)
    {
        double Given(int input) => node.Constant(input) is [var only] ? only : throw OnnxNode.Lacks("a single number");
        (double start, double step) = (Given(0), Given(2));
        int count = Math.Max(0, int.CreateSaturating(Math.Ceiling((Given(1) - start) / step)));
        return List(Enumerable.Range(0, ArrayExpr.CheckedSize([count], isFixed: true)).Select(i => start + (i * step)));
    }

    private static ArrayExpr Triangle(OnnxNode node)
    {
        int diagonal = ArrayFunctions.Whole(node.Optional(1)?.Reshape() ?? 0, "the diagonal");
        bool isUpper = node.Flag("upper", byDefault: true);
        ArrayExpr kept = MaskLike(node[0], (row, column) =>
            isUpper ? column - row >= diagonal : column - row <= diagonal
        );
        return ArrayExpr.Map(x => Expr.Select(x[0], x[1], 0), kept, node[0]);
    }

    private static ArrayExpr Shape(OnnxNode node)
    {
        int rank = node[0].Rank;
        int Bound(int given) => Math.Clamp(given < 0 ? given + rank : given, 0, rank);
        IEnumerable<int> lengths = node[0].Shape.Take(Bound(node.Whole("start", 0))..Bound(node.Whole("end", rank)));
        return List(lengths.Select(length => (double)length));
    }

    /// <summary>A length of 0 stands for the input's own.</summary>
    private static ArrayExpr Reshape(OnnxNode node)
    {
        int Length(int given, int axis) =>
            given == 0 && !node.Flag("allowzero") ? node[0].Shape[node[0].Axis(axis)] : given;
        return node[0].Reshape([.. node[1].Wholes("the shape").Select(Length)]);
    }

    private static ArrayExpr Flatten(OnnxNode node)
    {
        int cut = node.Whole("axis", 1) == node[0].Rank ? node[0].Rank : node.Axis(1);
        return node[0].Reshape(node[0].Shape[..cut].Aggregate(1, (product, length) => product * length), -1);
    }

    private static ArrayExpr Squeeze(OnnxNode node)
    {
        int[]? axes = node.Wholes("axes", 1)?.Select(node[0].Axis).ToArray();
        return node[0].Reshape([.. node[0].Shape.Where((length, axis) => !(axes?.Contains(axis) ?? length == 1))]);
    }

    private static ArrayExpr Unsqueeze(OnnxNode node)
    {
        int[] axes = node.RequiredWholes("axes", 1);
        List<int> shape = [.. node[0].Shape];
        int rank = shape.Count + axes.Length;
        foreach (int axis in axes.Select(axis => axis < 0 ? axis + rank : axis).Order())
        {
            shape.Insert(axis >= 0 && axis <= shape.Count ? axis : throw OnnxNode.Lacks($"an axis {axis}"), 1);
        }

        return node[0].Reshape([.. shape]);
    }
}
