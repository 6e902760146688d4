using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// The nodes of a box in standard units. A field on it is an array, with the last axis running fastest.
/// </summary>
internal sealed class Lattice(LatticeAxis[] axes)
{
    /// <summary>Formulas are worked out at this many nodes at a time, so that their terms stay in the cache.</summary>
    private const int NodesAtOnce = 1 << 13;

    public LatticeAxis[] Axes => axes;

    public int Count { get; } = axes.Aggregate(1, (product, axis) => product * axis.Nodes);

    /// <summary>The distance in a field between neighbours along each axis.</summary>
    public int[] Strides { get; } =
    [.. axes.Select((_, i) => axes.Skip(i + 1).Aggregate(1, (product, axis) => product * axis.Nodes))];

    private double[] Positions =>
        field ??= [.. Enumerable.Range(0, Count).SelectMany(node => axes.Select((axis, i) => axis.At(Place(node, i))))];

    /// <summary>The number of a node along one axis.</summary>
    public int Place(int node, int axis) => node / Strides[axis] % axes[axis].Nodes;

    /// <summary>The next node in the direction ±1 along an axis, or the node itself at an edge.</summary>
    public int Neighbour(int node, int axis, int direction)
    {
        int nodes = axes[axis].Nodes;
        int place = Place(node, axis);
        int next = axes[axis].IsPeriodic
            ? (place + direction + nodes) % nodes
            : Math.Clamp(place + direction, 0, nodes - 1);
        return node + ((next - place) * Strides[axis]);
    }

    /// <summary>A function of a time and the position at all nodes, in float64.</summary>
    public double[] Tabulate(Func<Expr, Expr, Expr> function, double time)
    {
        Expr[] inputs = [Expr.Input(1), Expr.Input(axes.Length)];
        using var scope = NewDisposeScope();
        var evaluator = new TensorEvaluator([function(inputs[0], inputs[1])], ScalarType.Float64, CPU);
        Tensor AtSome(Tensor positions)
        {
            Tensor times = full([positions.shape[0], 1], time, float64);
            return evaluator.Evaluate(inputs, [times, positions])[0].expand(positions.shape[0], 1);
        }

        return cat([.. Positions.ToTensor(Count, axes.Length).split(NodesAtOnce).Select(AtSome)]).ToDoubles();
    }

    /// <summary>The shares of some rows, each divided among the nodes round it so as to keep its mean.</summary>
    public double[] Histogram(double[,] rows)
    {
        var shares = new double[Count];
        for (int row = 0; row < rows.GetLength(0); row++)
        {
            IEnumerable<(int Node, double Share)> parts = [(0, 1.0 / rows.GetLength(0))];
            for (int axis = 0; axis < axes.Length; axis++)
            {
                (int Node, double Share)[] sides = Sides(rows[row, axis], axis);
                parts = parts.SelectMany(_ => sides, (part, side) => (part.Node + side.Node, part.Share * side.Share));
            }

            foreach ((int node, double share) in parts)
            {
                shares[node] += share;
            }
        }

        return shares;
    }

    private (int Node, double Share)[] Sides(double position, int axis)
    {
        (double low, double spacing, int nodes, bool isPeriodic) = axes[axis];
        double place = (position - low) / spacing;
        place = isPeriodic ? place - (nodes * Math.Floor(place / nodes)) : Math.Clamp(place, 0, nodes - 1);
        int below = Math.Min((int)place, nodes - 1);
        int node = below * Strides[axis];
        return [(node, 1 - (place - below)), (Neighbour(node, axis, 1), place - below)];
    }
}
