using System.Globalization;
using System.Numerics;
using System.Runtime.InteropServices;
using Google.Protobuf;
using MLBridge.Compute;
using MLBridge.Text;
using Onnx;
using static Onnx.TensorProto.Types;

namespace MLBridge.Problems;

/// <summary>Reads the tensors that an ONNX model stores.</summary>
internal static class OnnxWeights
{
    /// <summary>Whether an element type holds whole numbers or truth values.</summary>
    public static bool IsWhole(long type) =>
        (DataType)type is not (DataType.Float or DataType.Double or DataType.Float16 or DataType.Bfloat16);

    /// <exception cref="InputException">It is too large, damaged, or holds no real numbers.</exception>
    public static ArrayExpr Decode(TensorProto tensor)
    {
        int[] shape = [.. tensor.Dims.Select(int.CreateSaturating)];
        int size = ArrayExpr.CheckedSize(shape, isFixed: true);
        double[] values = (DataType)tensor.DataType switch
        {
            DataType.Float => Numbers<float, float>(tensor, tensor.FloatData),
            DataType.Double => Numbers<double, double>(tensor, tensor.DoubleData),
            DataType.Int64 => Numbers<long, long>(tensor, tensor.Int64Data),
            DataType.Int32 => Numbers<int, int>(tensor, tensor.Int32Data),
            DataType.Int16 => Numbers<short, int>(tensor, tensor.Int32Data),
            DataType.Int8 => Numbers<sbyte, int>(tensor, tensor.Int32Data),
            DataType.Uint8 or DataType.Bool => Numbers<byte, int>(tensor, tensor.Int32Data),
            var other => throw new InputException(
                $"the tensor {UserText.Quote(tensor.Name)} has the type {other}. "
                    + "Export the model in float32 or float64."
            ),
        };
        return values.Length == size
            ? ArrayExpr.Fixed(values, shape)
            : throw new InputException(
                $"the tensor {UserText.Quote(tensor.Name)} has {values.Length} numbers for the shape "
                    + $"{ArrayExpr.Describe(shape)}. Export the model again."
            );
    }

    /// <summary>Moves weights from the files beside a model into it, and says whether there were any.</summary>
    /// <param name="graph">The model's graph.</param>
    /// <param name="path">The model's file.</param>
    /// <param name="ownBytes">Its size, which counts toward the limit.</param>
    public static bool TakeInExternal(GraphProto graph, string path, long ownBytes)
    {
        TensorProto[] external = [.. graph.Initializer.Where(tensor => tensor.DataLocation == DataLocation.External)];
        long room = InputLimits.ModelBytes - ownBytes;
        foreach (TensorProto tensor in external)
        {
            string? Setting(string key) => tensor.ExternalData.FirstOrDefault(entry => entry.Key == key)?.Value;
            string file = Beside(path, Setting("location") ?? "");
            tensor.RawData = InputFile.Open(file, stream =>
                ReadPart(stream, Setting("offset"), Setting("length"), room)
            );
            tensor.DataLocation = DataLocation.Default;
            tensor.ExternalData.Clear();
            room -= tensor.RawData.Length;
        }

        return external.Length > 0;
    }

    /// <summary>The numbers of a tensor, which lie either in its bytes or in a list of a wider type.</summary>
    private static double[] Numbers<TRaw, TListed>(TensorProto tensor, IEnumerable<TListed> listed)
        where TRaw : struct, INumber<TRaw>
        where TListed : struct, INumber<TListed> =>
        tensor.RawData.IsEmpty
            ? [.. listed.Select(double.CreateChecked)]
            : Array.ConvertAll(MemoryMarshal.Cast<byte, TRaw>(tensor.RawData.Span).ToArray(), double.CreateChecked);

    /// <summary>A run keeps a copy of what is read, so a model must not reach for files elsewhere.</summary>
    private static string Beside(string model, string location) =>
        location is ""
        || Path.IsPathRooted(location)
        || location.Split('/', '\\').Contains("..")
        || location.Any(char.IsControl)
            ? throw new InputException(
                $"its weights are said to be in {UserText.Quote(location)}, which is not in its folder. "
                    + "Export it with external_data=False."
            )
            : Path.Join(Path.GetDirectoryName(Path.GetFullPath(model)), location);

    private static ByteString ReadPart(FileStream stream, string? offset, string? length, long room)
    {
        static long Count(string text) =>
            long.TryParse(text, NumberStyles.None, CultureInfo.InvariantCulture, out long count) ? count : -1;
        long size = stream.CanSeek ? stream.Length : 0;
        long start = Count(offset ?? "0");
        long bytes = length is null ? size - start : Count(length);
        if (start < 0 || bytes <= 0 || bytes > size - start)
        {
            throw UserText.Error(stream.Name, "it lacks weights that the model looks for. Export the model again.");
        }

        if (bytes > room)
        {
            throw new InputException(
                $"with its weights it is larger than the limit of {InputLimits.ModelBytes / 1_000_000} MB. "
                    + "Use a smaller model."
            );
        }

        var part = new byte[bytes];
        stream.Position = start;
        stream.ReadExactly(part);
        return ByteString.CopyFrom(part);
    }
}
