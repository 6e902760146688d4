using System.Collections.Concurrent;
using System.Runtime.CompilerServices;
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

    public override int Width { get; } = rows.Length / (nodes.Length - 1);

    public override double this[int cell, int column] => rows[(cell * Width) + column];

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
        Tensor points = x.detach().flatten().contiguous();
        Tensor nextNodes = searchsorted(table.Nodes, points, right: true);
        Tensor cells = nextNodes.sub(one).clamp(first, last);
        return table.Rows.index_select(0, cells);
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
