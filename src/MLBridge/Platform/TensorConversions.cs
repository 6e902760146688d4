using System.Runtime.InteropServices;
using static TorchSharp.torch;

namespace MLBridge.Platform;

/// <summary>Moves numbers between tensors and arrays of doubles.</summary>
internal static class TensorConversions
{
    /// <summary>A float64 tensor on the processor.</summary>
    public static Tensor ToTensor(this double[] values, params long[] shape) =>
        Copy(values, shape.Length == 0 ? [values.Length] : shape);

    /// <inheritdoc cref="ToTensor(double[], long[])"/>
    public static Tensor ToTensor(this double[,] rows) => Copy(Flat(rows), [rows.GetLength(0), rows.GetLength(1)]);

    /// <summary>All values, in row-major order.</summary>
    public static double[] ToDoubles(this Tensor tensor)
    {
        var values = new double[tensor.numel()];
        CopyOut(tensor, values);
        return values;
    }

    public static double[,] ToRows(this Tensor matrix)
    {
        var rows = new double[matrix.shape[0], matrix.shape[1]];
        CopyOut(matrix, Flat(rows));
        return rows;
    }

    /// <summary>The one value of a tensor.</summary>
    public static double ToNumber(this Tensor tensor) => tensor.ToDoubles()[0];

    /// <summary>At most a number of rows, evenly spaced and in their order.</summary>
    public static Tensor Thinned(this Tensor rows, long most)
    {
        long count = rows.shape[0];
        long[] Places() => [.. Enumerable.Range(0, (int)most).Select(i => i * count / most)];
        return count <= most ? rows : rows.index_select(0, tensor(Places()));
    }

    /// <summary>A view of a matrix's values, in row-major order.</summary>
    public static Span<double> Flat(this double[,] rows) =>
        rows.Length == 0 ? [] : MemoryMarshal.CreateSpan(ref rows[0, 0], rows.Length);

    /// <summary>A view of one row.</summary>
    public static Span<double> Row(this double[,] rows, int row) =>
        Flat(rows).Slice(row * rows.GetLength(1), rows.GetLength(1));

    /// <summary>float32 is widened on the way, which spares a second copy of a large result.</summary>
    private static void CopyOut(Tensor tensor, Span<double> values)
    {
        if (values.IsEmpty)
        {
            return;
        }

        using var scope = NewDisposeScope();
        Tensor onHost = tensor.detach().cpu();
        if (onHost.dtype != ScalarType.Float32)
        {
            onHost.to_type(ScalarType.Float64).contiguous().bytes.CopyTo(MemoryMarshal.AsBytes(values));
            return;
        }

        ReadOnlySpan<float> singles = MemoryMarshal.Cast<byte, float>(onHost.contiguous().bytes);
        for (int i = 0; i < values.Length; i++)
        {
            values[i] = singles[i];
        }
    }

    private static Tensor Copy(ReadOnlySpan<double> values, long[] shape)
    {
        TorchRuntime.Load();
        Tensor tensor = empty(shape, ScalarType.Float64);
        if (values.Length > 0)
        {
            MemoryMarshal.AsBytes(values).CopyTo(tensor.bytes);
        }

        return tensor;
    }
}
