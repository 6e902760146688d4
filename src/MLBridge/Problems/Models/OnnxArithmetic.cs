using MLBridge.Compute;
using Onnx;
using static MLBridge.Compute.Expr;

namespace MLBridge.Problems;

/// <summary>ONNX's componentwise operators. Truth values are 0 and 1.</summary>
internal static class OnnxArithmetic
{
    public static readonly Dictionary<string, Func<OnnxNode, ArrayExpr>> Operators = new()
    {
        ["Add"] = Binary((a, b) => a + b),
        ["Sub"] = Binary((a, b) => a - b),
        ["Mul"] = Binary((a, b) => a * b),
        ["Div"] = node => node.HasWholeInput ? OfConstants(node, (a, b) => Math.Truncate(a / b)) : node[0] / node[1],
        ["Mod"] = node => OfConstants(node, (a, b) => node.Flag("fmod") ? a % b : a - (b * Math.Floor(a / b))),
        ["Pow"] = Binary(Power),
        ["Min"] = node => Several(node, Min),
        ["Max"] = node => Several(node, Max),
        ["Sum"] = node => Several(node, (a, b) => a + b),
        ["Mean"] = node => Several(node, (a, b) => a + b) / node.Given.Length,
        ["Neg"] = Unary(x => -x),
        ["Abs"] = Unary(Abs),
        ["Sign"] = Unary(Sign),
        ["Reciprocal"] = Unary(x => 1 / x),
        ["Sqrt"] = Unary(Sqrt),
        ["Exp"] = Unary(Exp),
        ["Log"] = Unary(StableLogarithm.Of),
        ["Erf"] = Unary(Erf),
        ["Sin"] = Unary(Sin),
        ["Cos"] = Unary(Cos),
        ["Tan"] = AsInFormulas("tan"),
        ["Sinh"] = AsInFormulas("sinh"),
        ["Cosh"] = AsInFormulas("cosh"),
        ["Tanh"] = Unary(Tanh),
        ["Atan"] = Unary(x => Atan2(x, 1)),
        ["Asin"] = Unary(x => Atan2(x, Sqrt(1 - (x * x)))),
        ["Acos"] = Unary(x => Atan2(Sqrt(1 - (x * x)), x)),
        ["Asinh"] = Unary(Asinh),
        ["Acosh"] = Unary(x => Log(x + Sqrt((x * x) - 1))),
        ["Atanh"] = Unary(x => Log((1 + x) / (1 - x)) / 2),
        ["Floor"] = node => OfConstant(node, Math.Floor),
        ["Ceil"] = node => OfConstant(node, Math.Ceiling),
        ["Round"] = node => OfConstant(node, Math.Round),
        ["Clip"] = Clip,

        ["Less"] = Binary(Less),
        ["Greater"] = Binary((a, b) => Less(b, a)),
        ["LessOrEqual"] = Binary((a, b) => 1 - Less(b, a)),
        ["GreaterOrEqual"] = Binary((a, b) => 1 - Less(a, b)),
        ["Equal"] = Binary((a, b) => 1 - Less(a, b) - Less(b, a)),
        ["IsNaN"] = Unary(x => 1 - Less(-1, Abs(x))),
        ["IsInf"] = IsInfinite,
        ["Not"] = Unary(x => 1 - x),
        ["And"] = Binary((a, b) => a * b),
        ["Or"] = Binary((a, b) => a + b - (a * b)),
        ["Xor"] = Binary((a, b) => a + b - (2 * a * b)),
        ["Where"] = node => ArrayExpr.Map(x => Select(x[0], x[1], x[2]), node[0], node[1], node[2]),
        ["Cast"] = Cast,

        ["Relu"] = Unary(Relu),
        ["LeakyRelu"] = node => node[0].Map(x => Leaky(x, node.Number("alpha", 0.01))),
        ["PRelu"] = Binary(Leaky),
        ["Elu"] = node => node[0].Map(x => Elu(x, node.Number("alpha", 1))),
        ["Selu"] = node =>
            node[0]
                .Map(x => node.Number("gamma", 1.0507009873554805) * Elu(x, node.Number("alpha", 1.6732632423543772))),
        ["Celu"] = node => node[0].Map(x => node.Number("alpha", 1) * Elu(x / node.Number("alpha", 1), 1)),
        ["Sigmoid"] = Unary(Sigmoid),
        ["Swish"] = node => node[0].Map(x => x * Sigmoid(node.Number("alpha", 1) * x)),
        ["HardSigmoid"] = node =>
            node[0].Map(x => Clamp((node.Number("alpha", 0.2) * x) + node.Number("beta", 0.5), 0, 1)),
        ["HardSwish"] = Unary(x => x * Clamp((x / 6) + 0.5, 0, 1)),
        ["Softplus"] = Unary(Softplus),
        ["Softsign"] = Unary(x => x / (1 + Abs(x))),
        ["Mish"] = Unary(x => x * Tanh(Softplus(x))),
        ["Gelu"] = node => node[0].Map(x => Gelu(x, isApproximate: node.Text("approximate", "none") == "tanh")),
    };

    /// <summary>A cast to a type of whole numbers drops the fraction.</summary>
    public static ArrayExpr ToWholes(OnnxNode node) => node.HasWholeInput ? node[0] : OfConstant(node, Math.Truncate);

    private static Func<OnnxNode, ArrayExpr> Unary(Func<Expr, Expr> function) => node => node[0].Map(function);

    private static Func<OnnxNode, ArrayExpr> Binary(Func<Expr, Expr, Expr> function) =>
        node => ArrayExpr.Map(x => function(x[0], x[1]), node[0], node[1]);

    private static Func<OnnxNode, ArrayExpr> AsInFormulas(string name) =>
        node => ArrayExpr.Map(FormulaNames.Functions[name].Apply, node[0]);

    private static ArrayExpr Several(OnnxNode node, Func<Expr, Expr, Expr> combine) =>
        ArrayExpr.Map(x => x.Aggregate(combine), [node[0], .. node.Given.Skip(1)]);

    private static ArrayExpr OfConstant(OnnxNode node, Func<double, double> function) =>
        ArrayExpr.Fixed([.. node.Constant(0).Select(function)], node[0].Shape);

    private static ArrayExpr OfConstants(OnnxNode node, Func<double, double, double> function)
    {
        int[] shape = ArrayExpr.CommonShape(node[0], node[1]);
        OnnxNode alike = node with { Inputs = [node[0].BroadcastTo(shape), node[1].BroadcastTo(shape)] };
        return ArrayExpr.Fixed([.. alike.Constant(0).Zip(alike.Constant(1), function)], shape);
    }

    private static ArrayExpr Cast(OnnxNode node) =>
        node.Whole("to", 0) switch
        {
            (int)TensorProto.Types.DataType.Bool => node[0].Map(x => Select(x, 1, 0)),
            var type when OnnxWeights.IsWhole(type) => ToWholes(node),
            _ => node[0],
        };

    /// <summary>Exporters write the largest number, or infinity, for a limit that is absent.</summary>
    private static ArrayExpr Clip(OnnxNode node)
    {
        ArrayExpr Limited(ArrayExpr array, string name, int input, Func<Expr, Expr, Expr> limit)
        {
            ArrayExpr? bound = node.Attribute(name) is { } given ? (ArrayExpr)given.F : node.Optional(input);
            return bound is null || bound.Values is [<= float.MinValue or >= float.MaxValue]
                ? array
                : ArrayExpr.Map(x => limit(x[0], x[1]), array, bound);
        }

        return Limited(Limited(node[0], "min", 1, Max), "max", 2, Min);
    }

    private static ArrayExpr IsInfinite(OnnxNode node)
    {
        Expr Beyond(Expr x, string flag) => node.Flag(flag, byDefault: true) ? Less(float.MaxValue, x) : 0;
        return node[0].Map(x => Beyond(x, "detect_positive") + Beyond(-x, "detect_negative"));
    }

    /// <summary>It is odd, and its formula cancels below 0. The sign is never 0, which keeps the slope there.</summary>
    private static Expr Asinh(Expr x)
    {
        Expr sign = Select(Less(x, 0), -1, 1);
        return sign * Log((sign * x) + Sqrt((x * x) + 1));
    }

    /// <summary>Its slope at 0 is 0, as in PyTorch.</summary>
    private static Expr Relu(Expr x) => Max(0, x);

    private static Expr Leaky(Expr x, Expr slope) => Select(Less(0, x), x, slope * x);

    /// <summary>The exponential never sees a large x, whose overflow would spoil the derivative.</summary>
    private static Expr Elu(Expr x, double alpha) => Select(Less(0, x), x, alpha * (Exp(Min(x, 0)) - 1));

    private static Expr Gelu(Expr x, bool isApproximate)
    {
        const double CubicTerm = 0.044715;
        Expr step = isApproximate
            ? Tanh(Math.Sqrt(2 / Math.PI) * (x + (CubicTerm * x * x * x)))
            : Erf(x / Math.Sqrt(2));
        return x * (1 + step) / 2;
    }
}
