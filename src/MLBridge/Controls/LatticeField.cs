using MLBridge.Compute;
using MLBridge.Platform;
using MLBridge.Problems;
using static TorchSharp.torch;

namespace MLBridge.Controls;

/// <summary>Equally spaced nodes along one coordinate. On a periodic one, they fill a period.</summary>
internal sealed record LatticeAxis(double Low, double Spacing, int Nodes, bool IsPeriodic)
{
    public double High => Low + ((Nodes - 1) * Spacing);

    public double At(double node) => Low + (node * Spacing);
}

/// <summary>The shape of a <see cref="LatticeField"/>.</summary>
/// <param name="Axes">The nodes along each coordinate.</param>
/// <param name="Steps">The equal time steps of the lattice.</param>
/// <param name="Frames">The steps, rising from 0 to all of them, at which the value is kept. At least four.</param>
/// <param name="PathSteps">The time steps that a path needs to follow it closely.</param>
/// <param name="IsReversed">Whether its time runs from the final end to the initial one.</param>
internal sealed record LatticeShape(LatticeAxis[] Axes, int Steps, int[] Frames, int PathSteps, bool IsReversed)
    : ControlShape
{
    public override IControl Build(ControlContext context) => new LatticeField(this, context);
}

/// <summary>
/// The overdamped potential βU = βU₀ + 2V, with the value V as a cubic B-spline on a lattice at some times, and cubic
/// between those. Beyond the lattice V is constant along the way out, and a parabola leads back.
/// </summary>
/// <remarks>Saved weights are made for this very function, so its constants must stay as they are.</remarks>
internal sealed class LatticeField : LandscapeField
{
    /// <summary>
    /// The terms of a cubic, and so the frames, and the nodes along each axis, that a point depends on.
    /// </summary>
    private const int Order = 4;

    /// <summary>The parabola outside relaxes a position this much in each of a path's steps, on average.</summary>
    private const double WallRelaxation = 0.25;

    /// <summary>Reading a coefficient costs about as much as this many multiplications by weights.</summary>
    private const long ReadingWork = 40;

    private readonly Tensor coefficients;
    private readonly PatchTable patches;
    private readonly PatchTable[] floors;

    /// <summary>The distance between neighbouring coefficients in time, and then along each axis.</summary>
    private readonly int[] strides;

    public LatticeField(LatticeShape shape, ControlContext context)
        : base(nameof(LatticeField), context.Units, shape.IsReversed)
    {
        Shape = shape;
        int[] sizes = [shape.Frames.Length, .. shape.Axes.Select(axis => axis.Nodes + Order - 1)];
        strides = [.. sizes.Select((_, i) => sizes.Skip(i + 1).Aggregate(1, (product, size) => product * size))];
        coefficients = zeros(sizes[0] * strides[0], context.Like.dtype, context.Like.device);
        register_buffer("coefficients", coefficients);

        IEnumerable<int> offsets = [0];
        foreach (int stride in strides)
        {
            offsets = offsets.SelectMany(offset => Enumerable.Range(0, Order).Select(k => offset + (k * stride)));
        }

        patches = new PatchTable(coefficients, [.. offsets]);
        floors = Array.ConvertAll(shape.Axes, axis => new PatchTable(
            arange(axis.Nodes, context.Like.dtype, context.Like.device),
            [0]
        ));
    }

    public LatticeShape Shape { get; }

    public override int SimulationSteps => Shape.PathSteps;

    public override long Work => ReadingWork * patches.Width;

    /// <summary>Makes V follow values at the nodes, the last axis fastest, to fourth order in their spacing.</summary>
    public void SetFrame(int frame, double[] values)
    {
        using var scope = NewDisposeScope();
        Tensor block = values.ToTensor([.. Shape.Axes.Select(axis => (long)axis.Nodes)]);
        foreach ((int dimension, LatticeAxis axis) in Shape.Axes.Index())
        {
            Tensor wide = Padded(block, dimension, axis);
            Tensor bends =
                wide.narrow(dimension, 0, axis.Nodes) + wide.narrow(dimension, 2, axis.Nodes) - block - block;
            block = Padded(block - bends.Times(1.0 / 6), dimension, axis);
        }

        coefficients.narrow(0, frame * strides[0], strides[0]).copy_(block.flatten());
    }

    public override Expr Value(Expr time, Expr position)
    {
        (Expr firstFrame, Expr timeWeights, Expr isChosen) = AlongTime(Expr.Clamp(time, 0, 1));
        Expr index = strides[0] * firstFrame;
        List<Expr> weights = [timeWeights];
        Expr wall = 0;
        foreach ((int i, LatticeAxis axis) in Shape.Axes.Index())
        {
            Expr place = (position[i] - axis.Low) / axis.Spacing;
            Expr within = axis.IsPeriodic ? Wrapped(place, axis.Nodes) : Expr.Clamp(place, 0, axis.Nodes - 1);
            Expr cell = within.LookUp(floors[i]);
            index += strides[i + 1] * cell;
            weights.Add(SplineWeights(within - cell));
            if (!axis.IsPeriodic)
            {
                Expr beyond = axis.Spacing * (place - within);
                wall += WallRelaxation * Shape.PathSteps / Units.VarianceOf(i) / 2 * beyond * beyond;
            }
        }

        return weights.Aggregate(index.LookUp(patches), Contracted)
            + wall
            + AcrossJumps(time, position, timeWeights, isChosen);
    }

    /// <summary>One more node before the first, and two after the last: from the other side, or along a line.</summary>
    private static Tensor Padded(Tensor block, int dimension, LatticeAxis axis)
    {
        Tensor Node(int node) => block.narrow(dimension, node, 1);
        Tensor first = Node(0);
        Tensor last = Node(axis.Nodes - 1);
        Tensor rise = last - Node(axis.Nodes - 2);
        return axis.IsPeriodic
            ? cat([last, block, first, Node(1)], dimension)
            : cat([first + first - Node(1), block, last + rise, last + rise + rise], dimension);
    }

    /// <summary>The place in [0, nodes], by way of its angle, as graphs have no remainder.</summary>
    private static Expr Wrapped(Expr place, int nodes)
    {
        Expr angle = (Math.Tau / nodes * place) - Math.PI;
        return nodes / Math.Tau * (Expr.Atan2(Expr.Sin(angle), Expr.Cos(angle)) + Math.PI);
    }

    /// <summary>The four uniform cubic B-splines at a share of the way through a cell.</summary>
    private static Expr SplineWeights(Expr share)
    {
        static Expr Sixths(params double[] numbers) => Expr.Vector(numbers) / 6;
        Expr highest = Sixths(3, -6, 3, 0) + (share * Sixths(-1, 3, -3, 1));
        return Sixths(1, 4, 1, 0) + (share * (Sixths(-3, 0, 3, 0) + (share * highest)));
    }

    /// <summary>Sums a patch over its slowest index.</summary>
    private static Expr Contracted(Expr patch, Expr weights)
    {
        int width = patch.Width / Order;
        return Enumerable
            .Range(0, Order)
            .Select(k => weights[k] * patch.Slice(k * width, width))
            .Aggregate((a, b) => a + b);
    }

    /// <summary>
    /// A reversed V holds −βU₀, which on a thermal clock jumps with the temperature. This takes that part as it is at
    /// the time, in place of the cubic through the frames.
    /// </summary>
    private Expr AcrossJumps(Expr time, Expr position, Expr weights, Expr isChosen)
    {
        if (!Shape.IsReversed || Units.Dynamics.RunsBy is not { } clock)
        {
            return 0;
        }

        Expr readings = Expr.PerStep(Shape.Frames.Select(frame => (double)(Shape.Steps - frame) / Shape.Steps));
        Numbers paces = clock.PaceAt(readings).Numbers!;
        Expr slowness = Expr.Vector(Shape.Frames.Select((_, frame) => 1 / paces[frame, 0]));
        Expr chosen = Expr.Join(
            Enumerable.Range(0, Order).Select(k => isChosen.Dot(slowness.Slice(k, isChosen.Width)))
        );
        Expr excess = (weights.Dot(chosen) * clock.PaceAt(1 - time)) - 1;
        return excess * Units.Objective.ReferenceEnergy(Units, 1 - time, position);
    }

    /// <summary>
    /// The first of the four frames round a time, Lagrange's weights for them, and a vector with 1 at that first one.
    /// </summary>
    private (Expr First, Expr Weights, Expr IsChosen) AlongTime(Expr time)
    {
        double[] times = Array.ConvertAll(Shape.Frames, frame => (double)frame / Shape.Steps);
        int choices = times.Length - Order + 1;
        double[] borders = [-1, .. times[2..^2], 2];
        Expr hasBegun = 1 - Expr.Less(time, Expr.Vector(borders[..^1]));
        Expr isChosen = hasBegun * Expr.Less(time, Expr.Vector(borders[1..]));
        Expr[] nodes = [.. Enumerable.Range(0, Order).Select(k => isChosen.Dot(Expr.Vector(times[k..(k + choices)])))];
        Expr Weight(Expr own) =>
            nodes
                .Where(node => node != own)
                .Aggregate((Expr)1, (product, node) => product * (time - node) / (own - node));
        return (hasBegun.Sum() - 1, Expr.Join(nodes.Select(Weight)), isChosen);
    }
}
