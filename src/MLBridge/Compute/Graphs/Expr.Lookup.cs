using System.Collections.Concurrent;
using System.Runtime.CompilerServices;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Compute;

/// <summary>Tables in graphs.</summary>
internal sealed partial class Expr
{
    /// <summary>The row of the table in whose cell this single number lies. Its derivative is 0.</summary>
    public Expr LookUp(StepTable table) =>
        Width != 1 ? throw new ArgumentException("A table is looked up by one number.", nameof(table))
        : Numbers is { } numbers ? Fold([this], table.Width, (step, i) => table[table.Cell(numbers[step, 0]), i])
        : new Expr(Op.Lookup, table.Width, [this], table);
}

/// <summary>A piecewise constant function: a row of numbers for each cell between rising nodes. The outer cells have no end.</summary>
/// <param name="nodes">Two or more.</param>
/// <param name="rows">The rows of the cells, one after the other.</param>
internal sealed class StepTable(double[] nodes, double[] rows)
{
    private readonly double density = (nodes.Length - 1) / (nodes[^1] - nodes[0]);
    private readonly ConcurrentDictionary<(string, ScalarType), Tensor[]> tensors = new();

    public int Width { get; } = rows.Length / (nodes.Length - 1);

    public double this[int cell, int column] => rows[(cell * Width) + column];

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int Cell(double x)
    {
        // Nodes are most often evenly spaced, and then the first guess is right.
        int last = nodes.Length - 2,
            cell = Math.Clamp(
                double.ConvertToIntegerNative<int>(double.MinNative((x - nodes[0]) * density, last)),
                0,
                last
            );
        return (x < nodes[cell] && cell > 0) || (x >= nodes[cell + 1] && cell < last) ? Search(x) : cell;
    }

    /// <summary>Looks up a row of lanes, and writes a row of lanes for each column.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public unsafe void Read(float* source, float* target, int lanes)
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

    /// <summary>Looks up a tensor [paths, 1].</summary>
    public Tensor Read(Tensor x)
    {
        Tensor[] table = tensors.GetOrAdd((x.device.ToString(), x.dtype), _ =>
            [
                .. new[] { nodes.ToTensor(), rows.ToTensor(nodes.Length - 1, Width) }.Select(part =>
                    part.to(x.dtype, x.device).DetachFromDisposeScope()
                ),
            ]
        );
        using TorchSharp.Scalar first = 0,
            one = 1,
            last = nodes.Length - 2;
        return table[1]
            .index_select(
                0,
                searchsorted(table[0], x.detach().flatten().contiguous(), right: true).sub(one).clamp(first, last)
            );
    }

    private int Search(double x) =>
        Math.Clamp(Array.BinarySearch(nodes, x) is var found && found < 0 ? ~found - 1 : found, 0, nodes.Length - 2);
}
