using System.Globalization;
using System.IO.Compression;
using System.Text;
using Google.Protobuf;
using Onnx;
using static Onnx.AttributeProto.Types;
using static Onnx.TensorProto.Types;

namespace MLBridge.Tests.Problems;

/// <summary>Writes small ONNX models and TorchScript files.</summary>
internal static class ModelFiles
{
    /// <summary>Turns an array y of any shape into an energy to which each entry adds in another way.</summary>
    public const string Weighing =
        "flat = Reshape y [0,-1]; size = Shape flat; count = Gather size #1; places = Range #0 count #1; "
        + "angles = Cast places to=1; mix = Cos angles; energy = MatMul flat mix";

    /// <summary>
    /// A model from q to its last result, of nodes such as <c>a,b = Split q [2,4] axis=1</c> between semicolons. An
    /// input is a name, <c>_</c> for none, a float, <c>#2</c> or <c>[1,2]</c> in int64, or <c>(3,6)</c> for positive
    /// weights of that shape. Whole numbers take a shape as in <c>[1,2](2,1)</c>.
    /// </summary>
    public static ModelProto Onnx(string nodes, int dimension, int version = 20, int? points = null)
    {
        var graph = new GraphProto { Name = "energy" };
        foreach (string line in nodes.Split(';', StringSplitOptions.TrimEntries))
        {
            string[] words = line.Split(' ');
            var node = new NodeProto { OpType = words[2], Output = { words[0].Split(',') } };
            node.Input.Add(words[3..].Where(word => !word.Contains('=')).Select(word => Input(graph, word)));
            node.Attribute.Add(words[3..].Where(word => word.Contains('=')).Select(Attribute));
            graph.Node.Add(node);
        }

        var shape = new TensorShapeProto();
        shape.Dim.Add(
            points is { } count ? new() { DimValue = count } : new TensorShapeProto.Types.Dimension { DimParam = "n" }
        );
        shape.Dim.Add(new TensorShapeProto.Types.Dimension { DimValue = dimension });
        graph.Input.Add(Port("q", shape));
        graph.Output.Add(Port(graph.Node[^1].Output[0], shape: null));
        return new ModelProto
        {
            IrVersion = 9,
            Graph = graph,
            OpsetImport = { new OperatorSetIdProto { Version = version } },
        };
    }

    public static string Write(this Scratch scratch, string name, ModelProto model)
    {
        File.WriteAllBytes(scratch[name], model.ToByteArray());
        return scratch[name];
    }

    /// <summary>Writes a TorchScript module without weights, which returns an expression of q.</summary>
    public static string WriteScript(this Scratch scratch, string name, string expression)
    {
        using var zip = new ZipArchive(File.Create(scratch[name]), ZipArchiveMode.Create);
        void Add(string entry, string text)
        {
            using Stream stream = zip.CreateEntry($"energy/{entry}", CompressionLevel.NoCompression).Open();
            stream.Write(Encoding.Latin1.GetBytes(text));
        }

        // The pickles hold the module with its one attribute, and an empty tuple.
        Add("data.pkl", "\u0080\u0002c__torch__\nEnergy\n)\u0081}(X\u0008\0\0\0training\u0089ub.");
        Add("constants.pkl", "\u0080\u0002).");
        Add("version", "3\n");
        Add(
            "code/__torch__.py",
            "class Energy(Module):\n  __parameters__ = []\n  __buffers__ = []\n  training : bool\n"
                + $"  def forward(self: __torch__.Energy, q: Tensor) -> Tensor:\n    return {expression}\n"
        );
        return scratch[name];
    }

    private static ValueInfoProto Port(string name, TensorShapeProto? shape) =>
        new()
        {
            Name = name,
            Type = new()
            {
                TensorType = new() { ElemType = (int)DataType.Float, Shape = shape },
            },
        };

    private static long[] Wholes(string list) =>
        [
            .. list.Trim('[', ']', '(', ')', '#')
                .Split(',')
                .Select(item => long.Parse(item, CultureInfo.InvariantCulture)),
        ];

    private static string Input(GraphProto graph, string word)
    {
        if (word is "_" || char.IsLetter(word[0]))
        {
            return word is "_" ? "" : word;
        }

        var tensor = new TensorProto { Name = $"constant{graph.Initializer.Count}", DataType = (int)DataType.Float };
        graph.Initializer.Add(tensor);
        if (word[0] is '#' or '[')
        {
            string[] parts = word.Split('(');
            tensor.DataType = (int)DataType.Int64;
            tensor.Int64Data.Add(Wholes(parts[0]));
            tensor.Dims.Add(
                parts.Length > 1 ? Wholes(parts[1])
                : word[0] is '#' ? []
                : [tensor.Int64Data.Count]
            );
        }
        else if (word[0] is '(')
        {
            var random = new Random(graph.Initializer.Count);
            tensor.Dims.Add(Wholes(word));
            int count = (int)tensor.Dims.Aggregate((a, b) => a * b);
            IEnumerable<float> weights = Enumerable.Range(0, count).Select(_ => 0.1f + random.NextSingle());
            tensor.RawData = ByteString.CopyFrom([.. weights.SelectMany(BitConverter.GetBytes)]);
        }
        else
        {
            tensor.FloatData.Add(float.Parse(word, CultureInfo.InvariantCulture));
        }

        return tensor.Name;
    }

    private static AttributeProto Attribute(string word)
    {
        string[] sides = word.Split('=');
        (string name, string value) = (sides[0], sides[1]);
        return value[0] switch
        {
            '[' => new()
            {
                Name = name,
                Type = AttributeType.Ints,
                Ints = { Wholes(value) },
            },
            '\'' => new()
            {
                Name = name,
                Type = AttributeType.String,
                S = ByteString.CopyFromUtf8(value.Trim('\'')),
            },
            _ when value.Contains('.') => new()
            {
                Name = name,
                Type = AttributeType.Float,
                F = float.Parse(value, CultureInfo.InvariantCulture),
            },
            _ => new()
            {
                Name = name,
                Type = AttributeType.Int,
                I = Wholes(value)[0],
            },
        };
    }
}
