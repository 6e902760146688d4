using System.Collections.Concurrent;
using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Compute;

/// <summary>
/// A piecewise constant function: a row of numbers for each cell between rising nodes. The outer cells have no end.
/// </summary>
/// <param name="nodes">Two or more.</param>
/// <param name="rows">The rows of the cells, one after the other.</param>
internal sealed class StepTable(double[] nodes, double[] rows) : RowTable
{
    private readonly double cellsPerUnit = (nodes.Length - 1) / (nodes[^1] - nodes[0]);
    private readonly ConcurrentDictionary<(string Device, ScalarType Type), TensorTable> tensors = new();

    /// <summary>The rows in float32, if the nodes are 0, 1, 2, …, so that a point's whole part is its cell.</summary>
    private float[]? NumberedRows { get; init; }

    public double[] Nodes => nodes;

    public double[] Rows => rows;

    public override int Width { get; } = rows.Length / (nodes.Length - 1);

    public override double this[int cell, int column] => rows[(cell * Width) + column];

    /// <summary>A table whose nodes are 0, 1, 2, …, which needs no search.</summary>
    public static StepTable Numbered(double[] rows, int width)
    {
        var nodes = new double[(rows.Length / width) + 1];
        for (int i = 0; i < nodes.Length; i++)
        {
            nodes[i] = i;
        }

        return new StepTable(nodes, rows) { NumberedRows = Array.ConvertAll(rows, value => (float)value) };
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public override int Cell(double x)
    {
        // Nodes are most often evenly spaced, and then the first guess is right.
        int last = nodes.Length - 2;
        double position = double.MinNative((x - nodes[0]) * cellsPerUnit, last);
        int guess = Math.Clamp(double.ConvertToIntegerNative<int>(position), 0, last);
        if ((x < nodes[guess] && guess > 0) || (x >= nodes[guess + 1] && guess < last))
        {
            return Search(x);
        }

        return guess;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public override unsafe void Read(float* source, float* target, int lanes)
    {
        if (NumberedRows is not null)
        {
            ReadNumbered(source, target, lanes);
            return;
        }

        int width = Width;
        fixed (double* first = rows)
        {
            for (int lane = 0; lane < lanes; lane++)
            {
                double* row = first + (Cell(source[lane]) * width);
                for (int column = 0; column < width; column++)
                {
                    target[(column * lanes) + lane] = (float)row[column];
                }
            }
        }
    }

    public override Tensor Read(Tensor x)
    {
        TensorTable table = tensors.GetOrAdd((x.device.ToString(), x.dtype), _ => CopyLike(x));
        using TorchSharp.Scalar first = 0;
        using TorchSharp.Scalar one = 1;
        using TorchSharp.Scalar last = nodes.Length - 2;
        Tensor points = x.detach().flatten();
        Tensor unbounded = NumberedRows is null
            ? searchsorted(table.Nodes, points.contiguous(), right: true).sub(one)
            : points.to_type(ScalarType.Int64);
        Tensor cells = unbounded.clamp(first, last);
        return table.Rows.index_select(0, cells);
    }

    /// <summary>Writes four rows of four numbers as four columns, which lie a stride apart.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static unsafe void Transpose(float* a, float* b, float* c, float* d, float* target, nint stride)
    {
        Vector128<float> lowOfAB = Sse.UnpackLow(Vector128.Load(a), Vector128.Load(b));
        Vector128<float> lowOfCD = Sse.UnpackLow(Vector128.Load(c), Vector128.Load(d));
        Vector128<float> highOfAB = Sse.UnpackHigh(Vector128.Load(a), Vector128.Load(b));
        Vector128<float> highOfCD = Sse.UnpackHigh(Vector128.Load(c), Vector128.Load(d));
        Sse.MoveLowToHigh(lowOfAB, lowOfCD).Store(target);
        Sse.MoveHighToLow(lowOfCD, lowOfAB).Store(target + stride);
        Sse.MoveLowToHigh(highOfAB, highOfCD).Store(target + (2 * stride));
        Sse.MoveHighToLow(highOfCD, highOfAB).Store(target + (3 * stride));
    }

    /// <summary>Takes four lanes at a time, and turns their rows into columns in registers.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private unsafe void ReadNumbered(float* source, float* target, nint lanes)
    {
        nint width = Width;
        var last = Vector128.Create(nodes.Length - 2);
        var rowLength = Vector128.Create(Width);
        fixed (float* first = NumberedRows)
        {
            for (nint lane = 0; lane < lanes; lane += 4)
            {
                Vector128<int> whole = Vector128.ConvertToInt32Native(Vector128.Load(source + lane));
                Vector128<int> starts = Vector128.Min(Vector128.Max(whole, Vector128<int>.Zero), last) * rowLength;
                float* a = first + (uint)starts[0];
                float* b = first + (uint)starts[1];
                float* c = first + (uint)starts[2];
                float* d = first + (uint)starts[3];
                float* into = target + lane;
                nint column = 0;
                for (; Sse.IsSupported && column + 4 <= width; column += 4, into += 4 * lanes)
                {
                    Transpose(a + column, b + column, c + column, d + column, into, lanes);
                }

                for (; column < width; column++, into += lanes)
                {
                    Vector128.Create(a[column], b[column], c[column], d[column]).Store(into);
                }
            }
        }
    }

    private TensorTable CopyLike(Tensor x)
    {
        Tensor Keep(Tensor part) => part.to(x.dtype, x.device).DetachFromDisposeScope();
        return new TensorTable(Keep(nodes.ToTensor()), Keep(rows.ToTensor(nodes.Length - 1, Width)));
    }

    private int Search(double x)
    {
        // Between nodes, the search gives the complement of the next node's index.
        int found = Array.BinarySearch(nodes, x);
        int cell = found >= 0 ? found : ~found - 1;
        return Math.Clamp(cell, 0, nodes.Length - 2);
    }

    private sealed record TensorTable(Tensor Nodes, Tensor Rows);
}
