using Google.Protobuf;
using Microsoft.ML.OnnxRuntime;
using MLBridge.Compute;
using MLBridge.Platform;
using MLBridge.Problems;
using Onnx;

namespace MLBridge.Tests.Problems;

/// <summary>A translated model gives what ONNX Runtime gives. In the cases, m is q as matrices [2, 3].</summary>
public class OnnxOperatorTests
{
    private const int Dimension = 6;
    private const int Points = 4;

    private static readonly float[] Positions =
    [
        .. Enumerable.Range(0, Points * Dimension).Select(i => (float)((1.8 * Seeds.Uniform(3, i)) - 0.9)),
    ];

    public static TheoryData<string> Functions =>
        new(
            (
                "Neg Abs Sign Reciprocal Exp Erf Sin Cos Tan Sinh Cosh Tanh Atan Asin Acos Asinh Atanh "
                + "Relu LeakyRelu Elu Selu Celu Sigmoid HardSigmoid HardSwish Softplus Softsign Mish Gelu "
                + "Identity Dropout Softmax LogSoftmax"
            ).Split(' ')
        );

    public static TheoryData<string> Reductions =>
        new("Sum Mean SumSquare L1 L2 LogSum LogSumExp Max Min Prod".Split(' '));

    [Theory]
    [MemberData(nameof(Functions))]
    public void AFunctionAgrees(string name) => AssertAgrees($"y = {name} m");

    [Theory]
    [MemberData(nameof(Reductions))]
    public void AReductionAgrees(string name) =>
        AssertAgrees(
            $"x = Add m 1.2; a = Reduce{name} x [-1]; b = Reduce{name} x [1,2] keepdims=0; "
                + "c = Unsqueeze b [2,1]; y = Mul a c"
        );

    [Theory]
    [InlineData("x = Add q 2.5; a = Log x; b = Sqrt x; c = Acosh x; d = Pow x q; y = Sum a b c d")]
    [InlineData("a = Div m (2,1); b = Sub (3) m; c = Min a b 0.3; d = Max a b; y = Mean c d")]
    [InlineData("p = Cast [3,-1,2] to=1; y = Pow m p")]
    [InlineData("a = Clip q -0.2 0.4; b = Clip q _ 0.1; c = Clip q 0.2 3.4028235e38; y = Sum a b c")]
    [InlineData("a = Elu q alpha=0.7; b = Celu a alpha=1.6; c = LeakyRelu b alpha=0.3; y = PRelu c (6)")]
    [InlineData("x = Mul q 4.0; y = Gelu x approximate='tanh'")]
    [InlineData("a = Less q 0.4; b = GreaterOrEqual q -0.3; c = And a b; d = Not c; s = Sin q; y = Where d s 2.0")]
    [InlineData("a = Greater q 0.4; b = LessOrEqual q 0.6; c = Xor a b; d = Or a c; e = CastLike d q; y = Mul e q")]
    [InlineData(
        "l = Log q; a = IsNaN l; x = Mul q 1e4; z = Exp x; "
            + "b = IsInf z detect_negative=0; c = Equal a b; y = Where c 3.0 q"
    )]
    [InlineData("a = Div [7,-7,9] #2; b = Mod a #3; c = Cast b to=1; f = Floor -1.5; g = Round 2.5; y = Sum m c f g")]
    [InlineData("h = Gemm q (5,6) (5) transB=1 alpha=0.6 beta=1.7; t = Transpose h; y = Gemm t (5,2) transA=1")]
    [InlineData("a = MatMul (4,2) m; b = MatMul a (3,2); c = MatMul b m; y = MatMul c (3)")]
    [InlineData("a = Einsum q (6,6) q equation='bi,ij,bj->b'; b = Unsqueeze a [1]; y = Mul b q")]
    [InlineData("a = Einsum m (4,3) equation='...i,ki'; y = Einsum a m equation='bjk,bji->bik'")]
    [InlineData("a = CumSum m #2; y = CumSum a #1 reverse=1 exclusive=1")]
    [InlineData("a = LayerNormalization m (3) (3); y = LayerNormalization a (2,3) axis=1 epsilon=0.3")]
    [InlineData("y = BatchNormalization m (2) (2) (2) (2)")]
    [InlineData("a = Softmax m axis=1; t = Transpose a perm=[0,2,1]; y = Flatten t")]
    [InlineData("y = Slice m [-1,9] [-9223372036854775807,0] [1,-1] [-1,-2]")]
    [InlineData("a = Slice q [1] [9223372036854775807] [1]; b = Slice q [3] [3] [1]; y = Concat a b q axis=1")]
    [InlineData("a = Gather m [2,0,-1,1](2,2) axis=2; b = Gather a #1 axis=1; y = Tile b [1,2,3]")]
    [InlineData(
        "s = Shape q end=1; t = Concat s [2,2] axis=0; i = Expand [2,0,1,1](2,2) t; y = GatherElements m i axis=2"
    )]
    [InlineData("t = Transpose m perm=[1,2,0]; g = GatherND t [1,2,0,1](2,2); y = Transpose g")]
    [InlineData("t = Transpose q; u = Gather t [0,1]; e = Exp u; s = ScatterND t [4,2](2,1) e; y = Transpose s")]
    [InlineData("s = Shape q; i = Expand [0,0,5,1,1,1] s; e = Exp q; y = ScatterElements q i e axis=1 reduction='add'")]
    [InlineData("a,b = Split q [2,4] axis=1; c,d = Split b axis=-1 num_outputs=2; e = Mul a c; y = Concat d e axis=1")]
    [InlineData(
        "a = Pad m [0,1,0,0,0,2] 0.7; b = Pad a [2,-1] _ [2] mode='reflect'; y = Pad b [2,1] _ [1] mode='edge'"
    )]
    [InlineData("y = Pad q [0,2,0,1] mode='wrap'")]
    [InlineData("a = Trilu m #1; b = Trilu m upper=0; z = ConstantOfShape [2,3]; e = EyeLike z k=1; y = Sum a a b e")]
    [InlineData("n = NonZero [0,4,0,5,6,0](2,3); i = Reshape n [-1]; y = Gather q i axis=1")]
    [InlineData("a = Slice m [0] [1] [1]; b = Squeeze a [1]; n = Size (2,4); c = Cast n to=1; y = Div b c")]
    [InlineData("a = Constant value_float=0.4; b = Constant value_ints=[0,3,2]; r = Reshape q b; y = Mul r a")]
    public void SeveralOperatorsAgree(string nodes) => AssertAgrees(nodes);

    [Theory]
    [InlineData(11, "a = Softmax m; b = ReduceSum a axes=[1]; c = Squeeze b axes=[1]; y = Unsqueeze c axes=[1]")]
    [InlineData(11, "a,y = Split q axis=1 split=[2,4]")]
    [InlineData(24, "a = Swish m alpha=1.7; y = RMSNormalization a (3) epsilon=0.2")]
    public void AnotherOperatorSetAgrees(int version, string nodes) => AssertAgrees(nodes, version);

    [Fact]
    public void ABranchIsTakenByAConstant()
    {
        ModelProto model = Model("s = Size (2,3); c = Equal s #5; y = If c");
        foreach ((string name, string nodes) in new[] { ("then_branch", "a = Sin q"), ("else_branch", "b = Exp q") })
        {
            GraphProto branch = ModelFiles.Onnx(nodes, Dimension).Graph;
            branch.Input.Clear();
            var attribute = new AttributeProto
            {
                Name = name,
                Type = AttributeProto.Types.AttributeType.Graph,
                G = branch,
            };
            model.Graph.Node.Single(node => node.OpType == "If").Attribute.Add(attribute);
        }

        AssertAgrees(model);
    }

    private static ModelProto Model(string nodes, int version = 20) =>
        ModelFiles.Onnx($"m = Reshape q [-1,2,3]; {nodes}; {ModelFiles.Weighing}", Dimension, version);

    private static void AssertAgrees(string nodes, int version = 20) => AssertAgrees(Model(nodes, version));

    private static void AssertAgrees(ModelProto model)
    {
        byte[] bytes = model.ToByteArray();
        using var options = new SessionOptions { IntraOpNumThreads = 1 };
        using var session = new InferenceSession(bytes, options);
        using var run = new RunOptions();
        using OrtValue q = OrtValue.CreateTensorValueFromMemory(Positions, [Points, Dimension]);
        using IDisposableReadOnlyCollection<OrtValue> results = session.Run(run, ["q"], [q], ["energy"]);
        float[] expected = results[0].GetTensorDataAsSpan<float>().ToArray();

        Func<Expr, Expr> energy = new OnnxEnergy("energy.onnx", bytes).At;
        double[][] points = [.. Positions.Select(x => (double)x).Chunk(Dimension)];
        double Folded(double[] point) => energy(Expr.Vector(point)).Scalar!.Value;
        Assert.All(expected.Zip(points), pair =>
            Assert.Equal(pair.First, Folded(pair.Second), 1e-5 * (1 + Math.Abs(pair.First)))
        );
        BackEnds.AssertOnAllBackEnds(energy, points, point => [Folded(point)]);
        BackEnds.AssertGradient(energy, points[0]);
    }
}
