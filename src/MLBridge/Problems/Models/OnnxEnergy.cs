using Google.Protobuf;
using MLBridge.Compute;
using MLBridge.Platform;
using Onnx;

namespace MLBridge.Problems;

/// <summary>An energy in an ONNX file, translated for a single point into a graph like a formula's.</summary>
internal sealed class OnnxEnergy : EnergyModel
{
    /// <summary>More than one, so that a model whose points affect each other is noticed.</summary>
    private const int TrialPoints = 3;

    /// <summary>Both ways of working out the trial are in double precision, and differ by rounding alone.</summary>
    private const double TrialTolerance = 1e-6;

    private readonly ModelProto model;
    private readonly string input;

    /// <summary>The input's shape, with null for a length that is open.</summary>
    private readonly long?[] declared;

    public OnnxEnergy(string path, ArraySegment<byte> bytes)
        : base(path)
    {
        model = Parse(bytes);
        Located(() => OnnxTranslator.RequireKnownOperators(model.Graph));
        Bytes = Located(() => OnnxWeights.TakeInExternal(model.Graph, path, bytes.Count)) ? model.ToByteArray() : bytes;

        // Older files list their weights among the inputs.
        HashSet<string> weights = [.. model.Graph.Initializer.Select(tensor => tensor.Name)];
        ValueInfoProto[] inputs = [.. model.Graph.Input.Where(port => !weights.Contains(port.Name))];
        if (inputs.Length != 1 || model.Graph.Output.Count != 1)
        {
            throw Error(
                $"the model has {inputs.Length} inputs and {model.Graph.Output.Count} outputs. "
                    + "Export a function of the positions alone, with its weights, that returns just the energies."
            );
        }

        input = inputs[0].Name;
        IEnumerable<TensorShapeProto.Types.Dimension>? lengths = inputs[0].Type?.TensorType?.Shape?.Dim;
        declared = lengths?.Select(length => length.DimValue > 0 ? length.DimValue : (long?)null).ToArray()
            ?? [null, null];
        if (declared.Length < 2 || (declared.Length > 2 && declared.Skip(1).Contains(null)))
        {
            throw Error($"its input has the shape {DeclaredText}. Export it for positions [points, dimension].");
        }

        double? size = declared[1..].Aggregate((double?)1, (product, length) => product * length);
        Dimension =
            size > BridgeProblem.LargestDimension
                ? throw Error(
                    $"its input has the shape {DeclaredText}, "
                        + $"and the limit is {BridgeProblem.LargestDimension} coordinates."
                )
                : (int?)size;
    }

    public override ReadOnlyMemory<byte> Bytes { get; }

    public override string Extension => OnnxExtension;

    public override int? Dimension { get; }

    private string DeclaredText =>
        $"[{string.Join(", ", declared.Select(length => length is null ? "any" : $"{length}"))}]";

    protected override Func<Expr, Expr> InDimension(int dimension)
    {
        if (dimension != (Dimension ?? dimension))
        {
            throw Error(
                $"its input has the shape {DeclaredText}, but the dimension is {dimension}. Change 'dimension'."
            );
        }

        Expr position = Expr.Input(dimension);
        Expr graph = LeastSquares.Shortened(ForOnePoint(position));
        Expr Energy(Expr at) => Graph.Substitute(graph, [position], [at]);
        if (declared[0] != 1)
        {
            RequireIndependentPoints(Energy, dimension);
        }

        return Energy;
    }

    private ModelProto Parse(ArraySegment<byte> bytes)
    {
        const string Fault =
            "it is no ONNX file, or it is damaged. "
            + "Write one with torch.onnx.export, or give TorchScript as a .pt file.";
        try
        {
            return ModelProto.Parser.ParseFrom(bytes.Array, bytes.Offset, bytes.Count) is { Graph: not null } parsed
                ? parsed
                : throw Error(Fault);
        }
        catch (InvalidProtocolBufferException error)
        {
            throw Error(Fault, error);
        }
    }

    private Expr ForOnePoint(Expr position)
    {
        string remedy =
            declared[0] > 1
                ? $" It was exported for exactly {declared[0]} points: export it for one, or with a dynamic first axis."
                : "";
        ArrayExpr energy = Located(() => Translate(position, points: 1), remedy);
        return energy.Size == 1
            ? energy.Flat
            : throw Error(
                $"for one point its output has the shape {ArrayExpr.Describe(energy.Shape)}. "
                    + $"Return one energy for each point.{remedy}"
            );
    }

    /// <summary>Works out some points together, as the model's author would, and compares them one by one.</summary>
    private void RequireIndependentPoints(Func<Expr, Expr> energy, int dimension)
    {
        double[] points = [.. Enumerable.Range(0, TrialPoints * dimension).Select(i => Seeds.Uniform(0, i))];
        double[] together = Located(() => Translate(Expr.Vector(points), TrialPoints)).Values!;
        double[] alone = [.. points.Chunk(dimension).Select(point => energy(Expr.Vector(point)).Scalar!.Value)];
        static bool Differ(double a, double b) => Math.Abs(a - b) > TrialTolerance * (Math.Abs(a) + Math.Abs(b) + 1);
        if (together.Length != TrialPoints || together.Zip(alone, Differ).Contains(true))
        {
            throw Error(
                "its output for a point depends on the other points, as after a sum or a mean over the first axis. "
                    + "Return one energy for each point, and call eval() before exporting."
            );
        }
    }

    private ArrayExpr Translate(Expr positions, int points)
    {
        int[] shape = declared.Length == 2 ? [-1] : [.. declared[1..].Select(length => (int)length!.Value)];
        return OnnxTranslator.Translate(model, input, ArrayExpr.Vector(positions).Reshape([points, .. shape]));
    }

    private void Located(Action step) =>
        Located(() =>
        {
            step();
            return true;
        });

    private T Located<T>(Func<T> step, string remedy = "")
    {
        try
        {
            return step();
        }
        catch (InputException error)
        {
            throw Error(error.Message + remedy, error);
        }
    }
}
