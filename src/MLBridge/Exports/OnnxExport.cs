using System.Numerics;
using Google.Protobuf;
using MLBridge.Compute;
using MLBridge.Platform;
using MLBridge.Problems;
using Onnx;
using static Onnx.TensorProto.Types;

namespace MLBridge.Exports;

/// <summary>
/// Writes a protocol as an ONNX model from t [points, 1] and q [points, dimension] to grad_u [points, dimension], and
/// to u [points, 1] if there is a potential. These are float64 in the user's units. In between it works in float32 and
/// standard units, as training does.
/// </summary>
internal sealed class OnnxExport
{
    private const int OperatorSet = 13;
    private const int FormatVersion = 7;

    private readonly GraphProto graph = new() { Name = "protocol" };
    private readonly Dictionary<Expr, string> names = [];
    private readonly Dictionary<TorchSharp.torch.Tensor, string> weights = new(ReferenceEqualityComparer.Instance);

    /// <param name="legs">The protocol, in the order of time.</param>
    /// <param name="metadata">Notes to store in the model.</param>
    /// <exception cref="InputException">The force calls a tensor function of the user's.</exception>
    public static byte[] Encode(IReadOnlyList<OnnxLeg> legs, IReadOnlyDictionary<string, string> metadata)
    {
        var export = new OnnxExport();
        export.Build(legs);
        return new ModelProto
        {
            IrVersion = FormatVersion,
            OpsetImport =
            {
                new OperatorSetIdProto { Domain = "", Version = OperatorSet },
            },
            ProducerName = nameof(MLBridge),
            DocString = "The gradient of the potential U(t, q). The force is its negative.",
            MetadataProps =
            {
                metadata.Select(entry => new StringStringEntryProto { Key = entry.Key, Value = entry.Value }),
            },
            Graph = export.graph,
        }.ToByteArray();
    }

    private static ValueInfoProto Port(string name, int width) =>
        new()
        {
            Name = name,
            Type = new()
            {
                TensorType = new()
                {
                    ElemType = (int)DataType.Double,
                    Shape = new()
                    {
                        Dim =
                        {
                            new TensorShapeProto.Types.Dimension { DimParam = "points" },
                            new TensorShapeProto.Types.Dimension { DimValue = width },
                        },
                    },
                },
            },
        };

    /// <summary>Every leg is worked out at every point, which then takes the results of the leg of its time.</summary>
    private void Build(IReadOnlyList<OnnxLeg> legs)
    {
        int dimension = legs[0].Units.Dimension;
        graph.Input.Add([Port("t", 1), Port("q", dimension)]);
        string[] results = AddLeg(legs[0]);
        foreach (OnnxLeg leg in legs.Skip(1))
        {
            string isEarlier = Node("Less", ["t", Doubles(leg.Start)]);
            results = [.. results.Zip(AddLeg(leg), (earlier, own) => Node("Where", [isEarlier, earlier, own]))];
        }

        AddOutput(Port("grad_u", dimension), results[0], shapedLike: "q");
        if (results is [_, var potential])
        {
            AddOutput(Port("u", 1), potential, shapedLike: "t");
        }
    }

    /// <summary>Gives the names of the leg's ∇U and any U, in the user's units.</summary>
    private string[] AddLeg(OnnxLeg leg)
    {
        Units units = leg.Units;
        Expr time = Expr.Input(1);
        Expr position = Expr.Input(units.Dimension);
        string elapsed = leg.Start == 0 ? "t" : Node("Sub", ["t", Doubles(leg.Start)]);
        names[time] = Cast(Node("Div", [elapsed, Doubles(units.Horizon)]), DataType.Float);
        string centred = Node("Sub", ["q", Doubles(units.Centre)]);
        names[position] = Cast(Node("Div", [centred, Doubles(units.Length)]), DataType.Float);

        Expr within = Expr.Clamp(time, 0, 1);
        Expr gradient = leg.Force(within, position);
        Expr[] results = Graph.Optimised(
            leg.Potential is null ? [gradient] : [gradient, leg.Potential(within, position)]
        );
        foreach (Expr node in Graph.Sorted(results).Where(node => node.Op != Op.Input))
        {
            names[node] = Translate(node, Array.ConvertAll(node.Args, arg => names[arg]));
        }

        string Scaled(Expr result, double unit) => Node("Mul", [Cast(names[result], DataType.Double), Doubles(unit)]);
        return [.. results.Zip([units.Force, 1 / units.Dynamics.Beta], Scaled)];
    }

    private void AddOutput(ValueInfoProto port, string result, string shapedLike)
    {
        // A result that depends on no input has one row until it is expanded.
        Node("Expand", [result, Node("Shape", [shapedLike])]);
        graph.Node[^1].Output[0] = port.Name;
        graph.Output.Add(port);
    }

    private string Translate(Expr node, string[] x) =>
        node.Op switch
        {
            Op.Constant => Floats(node.Numbers!.Values, 1, node.Width),
            Op.Sum => Node("ReduceSum", [x[0], Integers(1)]),
            Op.Slice => Node(
                "Slice",
                [x[0], Integers((int)node.Data!), Integers((int)node.Data! + node.Width), Integers(1)]
            ),

            // A part that is constant has one row, and Concat does not broadcast.
            Op.Join => Node("Concat", [.. x.Select(part => Node("Expand", [part, Node("Shape", ["t"])]))], ("axis", 1)),
            Op.Linear or Op.LinearTransposed => Product(node, x[0]),
            Op.Convolve or Op.ConvolveTransposed => Convolve(node, x[0]),
            Op.Gather => Pick(x[0], [.. node.Map.SlotOfEntry]),
            Op.ScatterAdd => AddUp(x[0], node.Map),
            Op.Lookup when node.Table is PatchTable table => Patch(x[0], table),
            Op.Lookup when node.Table is StepTable table => Row(x[0], table),
            Op.Peak => Peak(x[0], node),
            Op.Identity => Node("Expand", [x[0], Integers(1, node.Width)]),
            Op.Add or Op.Exp or Op.Log or Op.Sqrt or Op.Sin or Op.Cos or Op.Tanh or Op.Abs or Op.Min or Op.Max => Node(
                node.Op.ToString(),
                x
            ),
            Op.Atan or Op.Erf or Op.Sigmoid or Op.Softplus => Node(node.Op.ToString(), x),
            Op.Subtract => Node("Sub", x),
            Op.Multiply => Node("Mul", x),
            Op.Divide => Node("Div", x),
            Op.Negate => Node("Neg", x),
            Op.Silu => Node("Mul", [x[0], Node("Sigmoid", x)]),
            Op.Less => Cast(Node("Less", x), DataType.Float),
            Op.Select => Node("Where", [Cast(x[0], DataType.Bool), x[1], x[2]]),
            Op.Call => throw new InputException(
                "ONNX cannot hold this drift: it calls a tensor function of yours, or a potential whose terms cancel "
                    + "in float32. Write the potential as a formula about its centre, or export a table."
            ),
            _ => throw new ArgumentOutOfRangeException(nameof(node), node.Op, "No ONNX operator."),
        };

    private string Product(Expr node, string x)
    {
        Layer layer = node.Layer;
        bool isTransposed = node.Op == Op.LinearTransposed;
        int inputs = isTransposed ? layer.Outputs : layer.Inputs;
        int items = node.Args[0].Width / inputs;
        string weight = Weight(layer.Weight);
        if (items == 1)
        {
            string[] operands = layer.Bias is null ? [x, weight] : [x, weight, Weight(layer.Bias)];
            return Node("Gemm", operands, ("transB", isTransposed ? 0 : 1));
        }

        string matrix = isTransposed ? Node("Transpose", [weight]) : weight;
        string product = Node("MatMul", [matrix, Reshape(x, -1, inputs, items)]);
        string sum = layer.Bias is null ? product : Node("Add", [product, Reshape(Weight(layer.Bias), -1, 1)]);
        return Reshape(sum, -1, node.Width);
    }

    /// <summary>ONNX has the channels of an image first.</summary>
    private string Convolve(Expr node, string x)
    {
        Convolution convolution = node.Convolution;
        bool isTransposed = node.Op == Op.ConvolveTransposed;
        string images = Node("Transpose", [Reshape(x, [-1, .. isTransposed ? convolution.Output : convolution.Input])]);
        GiveLastNode("perm", 0, 3, 1, 2);
        string result = Node(isTransposed ? "ConvTranspose" : "Conv", [images, Weight(convolution.Weight)]);
        GiveLastNode("strides", convolution.Stride, convolution.Stride);
        GiveLastNode("pads", [.. Enumerable.Repeat(convolution.Padding, 4)]);
        if (isTransposed)
        {
            GiveLastNode("output_padding", convolution.Remainders);
        }

        string byPixel = Node("Transpose", [result]);
        GiveLastNode("perm", 0, 2, 3, 1);
        return Reshape(byPixel, -1, node.Width);
    }

    private void GiveLastNode(string attribute, params long[] values) =>
        graph
            .Node[^1]
            .Attribute.Add(
                new AttributeProto
                {
                    Name = attribute,
                    Type = AttributeProto.Types.AttributeType.Ints,
                    Ints = { values },
                }
            );

    private string AddUp(string entries, IndexMap map)
    {
        string padded = Node("Pad", [entries, Integers(0, 0, 0, 1)]);
        string bySlot = Reshape(Pick(padded, map.PaddedEntries()), -1, map.SlotCount, map.MostEntriesInSlot);
        return Node("ReduceSum", [bySlot, Integers(2)], ("keepdims", 0));
    }

    private string Peak(string x, Expr node)
    {
        string parts = Reshape(x, -1, node.Args[0].Width / node.Width, node.Width);
        string largest = Node("ReduceMax", [parts], ("keepdims", 0));
        GiveLastNode("axes", 1);
        return largest;
    }

    private string Patch(string index, PatchTable table)
    {
        string within = Node("Min", [Node("Max", [index, Floats([0], 1, 1)]), Floats([table.LastCell], 1, 1)]);
        string offsets = Integers([.. table.Offsets.Select(offset => (long)offset)]);
        return Node("Gather", [Weight(table.Values), Node("Add", [Cast(within, DataType.Int64), offsets])]);
    }

    /// <summary>Finds the cell by bisection, among nodes whose count is padded to a power of two.</summary>
    private string Row(string x, StepTable table)
    {
        int cells = table.Nodes.Length - 1;
        int padded = (int)BitOperations.RoundUpToPowerOf2((uint)cells);
        string starts = Floats(
            [.. table.Nodes[..cells], .. Enumerable.Repeat<double>(float.MaxValue, padded - cells)],
            padded
        );
        string cell = Integers(0);
        for (int stride = padded / 2; stride > 0; stride /= 2)
        {
            string later = Node("Add", [cell, Integers(stride)]);
            cell = Node("Where", [Node("Less", [x, Node("Gather", [starts, later])]), cell, later]);
        }

        return Node("Gather", [Floats(table.Rows, cells, table.Width), Reshape(cell, -1)]);
    }

    private string Pick(string x, long[] columns) => Node("Gather", [x, Integers(columns)], ("axis", 1));

    private string Reshape(string x, params long[] shape) => Node("Reshape", [x, Integers(shape)]);

    private string Node(string operation, string[] inputs, params (string Name, long Value)[] attributes)
    {
        string name = $"{operation}_{graph.Node.Count}";
        graph.Node.Add(
            new NodeProto
            {
                Name = name,
                OpType = operation,
                Input = { inputs },
                Output = { name },
                Attribute =
                {
                    attributes.Select(entry => new AttributeProto
                    {
                        Name = entry.Name,
                        Type = AttributeProto.Types.AttributeType.Int,
                        I = entry.Value,
                    }),
                },
            }
        );
        return name;
    }

    private string Cast(string value, DataType type) => Node("Cast", [value], ("to", (long)type));

    private string Weight(TorchSharp.torch.Tensor tensor)
    {
        if (!weights.TryGetValue(tensor, out string? name))
        {
            name = Floats(tensor.ToDoubles(), tensor.shape);
            weights[tensor] = name;
        }

        return name;
    }

    private string Floats(double[] values, params long[] shape) =>
        Constant(
            new TensorProto
            {
                DataType = (int)DataType.Float,
                Dims = { shape },
                FloatData = { values.Select(value => (float)value) },
            }
        );

    private string Doubles(params double[] values) =>
        Constant(
            new TensorProto
            {
                DataType = (int)DataType.Double,
                Dims = { 1, values.Length },
                DoubleData = { values },
            }
        );

    private string Integers(params long[] values) =>
        Constant(
            new TensorProto
            {
                DataType = (int)DataType.Int64,
                Dims = { values.Length },
                Int64Data = { values },
            }
        );

    private string Constant(TensorProto tensor)
    {
        string name = $"constant_{graph.Initializer.Count + 1}";
        ExportGuard.RequireNumbers(name, [.. tensor.DoubleData, .. tensor.FloatData], tensor.Dims[^1]);
        graph.Initializer.Add(tensor);
        tensor.Name = name;
        return name;
    }
}
