using CsCheck;
using Google.Protobuf;
using MLBridge.Compute;
using MLBridge.Problems;
using MLBridge.Text;
using Onnx;

namespace MLBridge.Tests.Problems;

/// <summary>The files that hold energies, and what is wrong with them.</summary>
public sealed class EnergyModelTests : IDisposable
{
    private const string Perceptron = "h = Gemm q (4,3) (4) transB=1; a = Tanh h; e = MatMul a (4)";
    private static readonly double[] Point = [0.3, -1.2, 0.7];

    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Theory]
    [InlineData("a = Conv q (1,1,3); b = TopK a; e = Conv b", "the operators 'Conv', 'TopK' cannot be translated")]
    [InlineData("a = Floor q; e = ReduceSum a [1]", "in its Floor node, its use on the position cannot be translated")]
    [InlineData("e = MatMul q (4)", "in its MatMul node, the shapes [1, 3] and [4]")]
    [InlineData("e = Exp q", "its output has the shape [1, 3]")]
    [InlineData("e = ReduceSum q", "depends on the other points")]
    [InlineData("m = ReduceMean q [0]; c = Sub q m; e = ReduceL1 c [1]", "depends on the other points")]
    [InlineData("e = Add q z", "the value 'z'")]
    [InlineData("z = ConstantOfShape [100000,100000]; e = Add q z", "[100000, 100000], and may have")]
    public void AFaultyModelIsRefusedWithItsCause(string nodes, string cause) =>
        Assert.Contains(cause, Refusal(scratch.Write("energy.onnx", ModelFiles.Onnx(nodes, Point.Length))));

    [Fact]
    public void AModelForAFixedNumberOfPointsWorksUnlessThatIsBuiltIn()
    {
        Assert.Equal(ValueOf(ModelFiles.Onnx(Perceptron, 3)), ValueOf(ModelFiles.Onnx(Perceptron, 3, points: 8)));
        ModelProto builtIn = ModelFiles.Onnx("m = Reshape q [8,3]; e = ReduceSum m [1]", 3, points: 8);
        Assert.Contains("exported for exactly 8 points", Refusal(scratch.Write("eight.onnx", builtIn)));
        Assert.Equal(Point.Sum(), ValueOf(ModelFiles.Onnx("m = Reshape q [3]; e = ReduceSum m", 3, points: 1)), 1e-12);
    }

    [Fact]
    public void WeightsBesideAModelAreTakenIntoIt()
    {
        const int Offset = 5;
        ModelProto whole = ModelFiles.Onnx(Perceptron, 3);
        ByteString weights = whole.Graph.Initializer[0].RawData;
        File.WriteAllBytes(scratch["weights.data"], [.. new byte[Offset], .. weights, 9]);
        string Split(string location, int length)
        {
            ModelProto model = whole.Clone();
            TensorProto tensor = model.Graph.Initializer[0];
            tensor.RawData = ByteString.Empty;
            tensor.DataLocation = TensorProto.Types.DataLocation.External;
            (string Key, string Value)[] settings =
            [
                ("location", location),
                ("offset", $"{Offset}"),
                ("length", $"{length}"),
            ];
            tensor.ExternalData.Add(
                settings.Select(entry => new StringStringEntryProto { Key = entry.Key, Value = entry.Value })
            );
            return scratch.Write("split.onnx", model);
        }

        EnergyModel loaded = EnergyModel.Load(Split("weights.data", weights.Length));
        Assert.Equal(ValueOf(whole), ValueOf(ModelProto.Parser.ParseFrom(loaded.Bytes.ToArray())));
        Assert.Contains("lacks weights", Refusal(Split("weights.data", weights.Length + 2)));
        Assert.Contains("no such file", Refusal(Split("absent.data", weights.Length)));
        Assert.Contains("not in its folder", Refusal(Split("inner/../weights.data", weights.Length)));
        Assert.Contains("not in its folder", Refusal(Split(scratch["weights.data"], weights.Length)));

        Lengthen(scratch["weights.data"], InputLimits.ModelBytes + Offset);
        Assert.Contains("limit of 100 MB", Refusal(Split("weights.data", InputLimits.ModelBytes)));
    }

    [Fact]
    public void AFileThatIsTooLargeOrNoModelIsRefused()
    {
        Assert.Contains("no ONNX file", Refusal(scratch.Write("text.onnx", "q^2 / 2\n")));
        Assert.Contains("no ONNX file", Refusal(scratch.WriteScript("script.onnx", "torch.sum(q, [1])")));
        Lengthen(scratch["text.onnx"], InputLimits.ModelBytes + 1);
        Assert.Contains("limit of 100 MB", Refusal(scratch["text.onnx"]));
    }

    [Fact]
    public void ADamagedModelIsReadOrRefused()
    {
        const string Nodes =
            "m = Reshape q [0,3,1]; p = Pad m [0,1,0,0,0,2]; s = Slice p [1] [3] [1]; a,b = Split s [1,2] axis=2; "
            + "g = Gather b [1,0] axis=1; t = Tile g [1,1,2]; c = CumSum t #1; n = LayerNormalization c (4); "
            + "u = Einsum n a equation='bij,bik->bj'; h = Gemm u (2,4) transB=1; y = Softmax h; "
            + ModelFiles.Weighing;
        byte[] original = ModelFiles.Onnx(Nodes, Point.Length).ToByteArray();
        Gen<byte[]> damaged = Gen.Select(Gen.Int[0, original.Length - 1], Gen.OneOf(Gen.Byte, Gen.Byte[0, 4]))
            .Array[1, 2]
            .Select(edits =>
            {
                byte[] bytes = [.. original];
                Array.ForEach(edits, edit => bytes[edit.Item1] = edit.Item2);
                return bytes;
            });
        Assert.True(double.IsFinite(ValueOf(ModelProto.Parser.ParseFrom(original))));
        damaged.ForAll(3000, bytes =>
            Seeded.ReadsOrRefuses(() => Calculus.Gradient(new OnnxEnergy("energy.onnx", bytes).At, Expr.Input(3)))
        );
    }

    [Fact]
    public void AScriptHasAValueAndAGradient()
    {
        End end = End.FromModel(scratch.WriteScript("energy.pt", "torch.sum(torch.cosh(q), [1])"));
        double[] found = FormulaProperties.Evaluate(q => Calculus.WithGradient(end.Potential!, q), Point);
        Assert.Equal([Point.Sum(Math.Cosh), .. Point.Select(Math.Sinh)], found, (a, b) => Math.Abs(a - b) < 1e-14);
    }

    [Theory]
    [InlineData("torch.sum(q)", "a result of another shape")]
    [InlineData("torch.select(q, 1, 7)", "index 7 out of range")]
    public void AFaultyScriptIsRefusedWithItsCause(string expression, string cause) =>
        Assert.Contains(cause, Refusal(scratch.WriteScript("energy.pt", expression)));

    private static double ValueOf(ModelProto model) =>
        new OnnxEnergy("energy.onnx", model.ToByteArray()).At(Expr.Vector(Point)).Scalar!.Value;

    private static string Refusal(string path) =>
        Assert.Throws<InputException>(() => End.FromModel(path).Checked(Point.Length, "final")).Message;

    private static void Lengthen(string path, long bytes)
    {
        using FileStream file = File.OpenWrite(path);
        file.SetLength(bytes);
    }
}
