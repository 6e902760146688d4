using MLBridge.Compute;
using MLBridge.Text;
using Onnx;

namespace MLBridge.Problems;

/// <summary>
/// Turns an ONNX graph into arrays, node by node. Shapes are known throughout, and arithmetic on constants is done at
/// once, so that only what depends on the position is left.
/// </summary>
internal sealed class OnnxTranslator
{
    public const string Advice = "Write the energy without it, or give it as a TorchScript file.";

    /// <summary>Earlier operator sets broadcast by other rules.</summary>
    private const int OldestVersion = 7;

    /// <summary>Bounds the time and memory that a small file can ask for.</summary>
    private const int MostEntries = 100_000_000;

    private static readonly Dictionary<string, Func<OnnxNode, ArrayExpr>> Operators = new([
        .. OnnxArithmetic.Operators,
        .. OnnxLayers.Operators,
        .. OnnxShapes.Operators,
        .. OnnxIndexing.Operators,
    ]);

    /// <summary>Those that give several outputs, or need to know the type of a second input.</summary>
    private static readonly string[] OwnOperators = ["Split", "If", "CastLike"];

    private readonly Dictionary<string, ArrayExpr> values = [];

    /// <summary>The values whose type is one of whole numbers or truth values.</summary>
    private readonly HashSet<string> wholes = [];
    private readonly long version;
    private long entries;

    private OnnxTranslator(long version) => this.version = version;

    /// <exception cref="InputException">Some are not. It names them.</exception>
    public static void RequireKnownOperators(GraphProto graph)
    {
        const int MostNamed = 8;
        static bool IsKnown(string name) => Operators.ContainsKey(name) || OwnOperators.Contains(name);
        string[] unknown = [.. Nodes(graph).Select(NameOf).Distinct().Where(name => !IsKnown(name)).Take(MostNamed)];
        if (unknown.Length > 0)
        {
            string noun = unknown.Length == 1 ? "operator" : "operators";
            throw OnnxNode.Unsupported($"the {noun} {string.Join(", ", unknown.Select(name => UserText.Quote(name)))}");
        }
    }

    /// <summary>The model's one output, for an array as its one input.</summary>
    /// <exception cref="InputException">A node is amiss or cannot be translated. It is named.</exception>
    public static ArrayExpr Translate(ModelProto model, string input, ArrayExpr positions)
    {
        long version = model.OpsetImport.FirstOrDefault(set => IsStandard(set.Domain))?.Version ?? 0;
        if (version < OldestVersion)
        {
            throw new InputException($"its operator set is {version}. Export it with set {OldestVersion} or later.");
        }

        var translator = new OnnxTranslator(version);
        translator.values[input] = positions;
        return translator.Run(model.Graph)[0];
    }

    private static bool IsStandard(string domain) => domain is "" or "ai.onnx";

    private static string NameOf(NodeProto node) =>
        IsStandard(node.Domain) ? node.OpType : $"{node.Domain}.{node.OpType}";

    /// <summary>The nodes of a graph, and of the branches within it.</summary>
    private static IEnumerable<NodeProto> Nodes(GraphProto graph) =>
        graph.Node.SelectMany(node =>
            node.Attribute.Select(attribute => attribute.G).OfType<GraphProto>().SelectMany(Nodes).Prepend(node)
        );

    private ArrayExpr[] Run(GraphProto graph)
    {
        foreach (TensorProto tensor in graph.Initializer)
        {
            Define(tensor.Name, OnnxWeights.Decode(tensor), OnnxWeights.IsWhole(tensor.DataType));
        }

        foreach (NodeProto node in graph.Node)
        {
            try
            {
                Run(node);
            }
            catch (InputException error)
            {
                string name = node.Name is "" ? "" : $" {UserText.Quote(node.Name)}";
                throw new InputException($"in its {node.OpType} node{name}, {error.Message}", inner: error);
            }
        }

        return [.. graph.Output.Select(output => Find(output.Name))];
    }

    private void Run(NodeProto proto)
    {
        ArrayExpr?[] inputs = [.. proto.Input.Select(name => name is "" ? null : Find(name))];
        var node = new OnnxNode(proto, inputs, version, proto.Input.Take(1).Any(wholes.Contains));
        ArrayExpr[] outputs = proto.OpType switch
        {
            "Split" => OnnxIndexing.Split(node),
            "If" => Run(Branch(node)),
            "CastLike" => [GivesWholes(node, 0) ? OnnxArithmetic.ToWholes(node) : node[0]],
            _ => [Operators[proto.OpType](node)],
        };
        foreach ((int i, (string name, ArrayExpr output)) in proto.Output.Zip(outputs).Index())
        {
            Define(name, output, GivesWholes(node, i));
        }
    }

    private static GraphProto Branch(OnnxNode node)
    {
        string name = node.Constant(0) is [0] ? "else_branch" : "then_branch";
        return node.Attribute(name)?.G ?? throw OnnxNode.Lacks($"'{name}'");
    }

    /// <summary>The type matters to division and to casts. Most operators keep that of their first input.</summary>
    private bool GivesWholes(OnnxNode node, int output) =>
        node.Proto.OpType switch
        {
            "Shape" or "Size" or "NonZero" or "IsNaN" or "IsInf" => true,
            "Equal" or "Less" or "LessOrEqual" or "Greater" or "GreaterOrEqual" => true,
            "Cast" => OnnxWeights.IsWhole(node.Whole("to", 0)),
            "Where" or "CastLike" => node.Proto.Input.Skip(1).Take(1).Any(wholes.Contains),
            "Constant" or "ConstantOfShape" => node.Attribute("value")?.T is { } tensor
                ? OnnxWeights.IsWhole(tensor.DataType)
                : (node.Attribute("value_int") ?? node.Attribute("value_ints")) is not null,
            "EyeLike" when node.Attribute("dtype") is { } type => OnnxWeights.IsWhole(type.I),
            "If" => wholes.Contains(Branch(node).Output[output].Name),
            _ => node.HasWholeInput,
        };

    private void Define(string name, ArrayExpr value, bool isWhole)
    {
        entries += value.Size;
        if (entries > MostEntries)
        {
            throw new InputException(
                $"the model's arrays have more than {MostEntries} entries in all. Use a smaller one."
            );
        }

        values[name] = value;
        if (isWhole)
        {
            wholes.Add(name);
        }
    }

    private ArrayExpr Find(string name) =>
        values.GetValueOrDefault(name)
        ?? throw OnnxNode.Unsupported($"the value {UserText.Quote(name)}, which no node gives,");
}
