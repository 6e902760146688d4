using MLBridge.Compute;

namespace MLBridge.Problems;

/// <summary>ONNX's operators that choose entries. The indices must not depend on the position.</summary>
internal static class OnnxIndexing
{
    public static readonly Dictionary<string, Func<OnnxNode, ArrayExpr>> Operators = new()
    {
        ["Slice"] = Slice,
        ["Gather"] = node => node[0].Pick(node.Axis(0), node[1]),
        ["GatherElements"] = node => AtElements(node, node[0]),
        ["GatherND"] = node =>
            node.Flag("batch_dims") ? throw OnnxNode.Unsupported("'batch_dims'") : AtPoints(node[0], node[1]),
        ["ScatterElements"] = node => Scatter(node, AtElements(node, Counting(node[0].Shape))),
        ["ScatterND"] = node => Scatter(node, AtPoints(Counting(node[0].Shape), node[1])),
        ["NonZero"] = NonZero,
        ["Tile"] = Tile,
        ["Pad"] = Pad,
    };

    public static ArrayExpr[] Split(OnnxNode node)
    {
        int axis = node.Axis(0);
        int length = node[0].Shape[axis];
        int count = Math.Max(1, node.Proto.Output.Count);
        int even = (length + count - 1) / count;
        int[] sizes = node.Wholes("split", 1)
            ?? [.. Enumerable.Range(0, count).Select(i => Math.Clamp(length - (i * even), 0, even))];
        if (sizes.Length != count || sizes.Min() < 0 || sizes.Sum(size => (long)size) != length)
        {
            throw new InputException($"the parts {ArrayExpr.Describe(sizes)} do not make up an axis of {length}.");
        }

        return [.. sizes.Select((size, i) => node[0].Take(axis, Enumerable.Range(sizes[..i].Sum(), size)))];
    }

    /// <summary>Bounds beyond an axis stand for its end.</summary>
    private static ArrayExpr Slice(OnnxNode node)
    {
        int[] starts = node.RequiredWholes("starts", 1);
        int[] ends = node.RequiredWholes("ends", 2);
        int[] axes = node.Wholes("axes", 3) ?? [.. Enumerable.Range(0, starts.Length)];
        int[] steps = node.Wholes("steps", 4) ?? [.. Enumerable.Repeat(1, starts.Length)];
        if (
            ends.Length != starts.Length
            || axes.Length != starts.Length
            || steps.Length != starts.Length
            || steps.Contains(0)
        )
        {
            throw OnnxNode.Lacks("a start, an end and a step other than 0 for each axis");
        }

        ArrayExpr array = node[0];
        foreach ((int i, int step) in steps.Index())
        {
            int length = array.Shape[array.Axis(axes[i])];
            int highest = step > 0 ? length : length - 1;
            int Bound(int given, int lowest) => Math.Min(Math.Max(given < 0 ? given + length : given, lowest), highest);
            int start = Bound(starts[i], 0);
            int count = (int)Math.Ceiling((Bound(ends[i], step > 0 ? 0 : -1) - start) / (double)step);
            array = array.Take(axes[i], Enumerable.Range(0, Math.Max(count, 0)).Select(k => start + (k * step)));
        }

        return array;
    }

    /// <summary>Each entry's own index along an axis of an array, in a shape that broadcasts to the array's.</summary>
    private static ArrayExpr PlacesAlong(ArrayExpr array, int axis) =>
        Counting([.. array.Shape.Select((length, other) => other == axis ? length : 1)]);

    /// <summary>0, 1, 2, … in a shape.</summary>
    private static ArrayExpr Counting(int[] shape) =>
        ArrayExpr.Fixed([.. Enumerable.Range(0, ArrayExpr.CheckedSize(shape, isFixed: true))], shape);

    /// <summary>For each of a node's indices, the entry at its own place, but with it along the node's axis.</summary>
    private static ArrayExpr AtElements(OnnxNode node, ArrayExpr array)
    {
        ArrayExpr Index(int axis) => axis == node.Axis(0) ? node[1] : PlacesAlong(node[1], axis);
        return array.Pick(0, [.. Enumerable.Range(0, array.Axis(-1) + 1).Select(Index)]);
    }

    /// <summary>The entries or rows at some points, whose coordinates lie along their last axis.</summary>
    private static ArrayExpr AtPoints(ArrayExpr array, ArrayExpr points)
    {
        int last = points.Axis(-1);
        int count = points.Shape[last];
        return count >= 1 && count <= array.Rank
            ? array.Pick(0, [.. Enumerable.Range(0, count).Select(i => points.Pick(last, i))])
            : throw new InputException($"{count} indices do not suit the shape {ArrayExpr.Describe(array.Shape)}.");
    }

    /// <summary>
    /// An assignment to the entries at some places in the list, as a choice from the old entries followed by the new
    /// ones.
    /// </summary>
    private static ArrayExpr Scatter(OnnxNode node, ArrayExpr places)
    {
        int size = node[0].Size;
        int[] targets = places.Wholes("an index");
        if (targets.Length != node[2].Size || size == 0)
        {
            throw OnnxNode.Lacks("a new value for each index");
        }

        if (targets is [])
        {
            return node[0];
        }

        switch (node.Text("reduction", "none"))
        {
            case "add":
                return node[0] + new ArrayExpr(node[2].Flat.ScatterAdd(new IndexMap(targets, size)), node[0].Shape);
            case "none":
                int[] sources = [.. Enumerable.Range(0, size)];
                foreach ((int update, int target) in targets.Index())
                {
                    sources[target] = size + update;
                }

                return ArrayExpr
                    .Concatenate([node[0].Reshape(-1), node[2].Reshape(-1)], 0)
                    .Take(0, sources)
                    .Reshape(node[0].Shape);
            default:
                throw OnnxNode.Unsupported("its 'reduction'");
        }
    }

    private static ArrayExpr NonZero(OnnxNode node)
    {
        ArrayExpr array = node[0].Rank == 0 ? node[0].Reshape(1) : node[0];
        int[] found = [.. node.Constant(0).Index().Where(entry => entry.Item != 0).Select(entry => entry.Index)];
        ArrayExpr Row(int axis) =>
            PlacesAlong(array, axis).BroadcastTo(array.Shape).Reshape(1, array.Size).Take(1, found);
        return ArrayExpr.Concatenate([.. Enumerable.Range(0, array.Rank).Select(Row)], 0);
    }

    private static ArrayExpr Tile(OnnxNode node)
    {
        ArrayExpr array = node[0];
        foreach ((int axis, int times) in node[1].Wholes("a repeat").Index())
        {
            int length = array.Shape[array.Axis(axis)];
            int count = ArrayExpr.CheckedSize([length, times], isFixed: true);
            array = array.Take(axis, Enumerable.Range(0, count).Select(place => place % length));
        }

        return array;
    }

    private static ArrayExpr Pad(OnnxNode node)
    {
        int[] pads = node.RequiredWholes("pads", 1);
        int[] axes = node.Wholes("axes", 3) ?? [.. Enumerable.Range(0, node[0].Rank)];
        if (pads.Length != 2 * axes.Length || node[0].Size == 0)
        {
            throw OnnxNode.Lacks("two pads for each axis");
        }

        string mode = node.Text("mode", "constant");
        ArrayExpr value = node.Optional(2)?.Reshape() ?? node.Number("value", 0);
        ArrayExpr array = node[0];
        foreach ((int i, int axis) in axes.Select(node[0].Axis).Index())
        {
            int length = array.Shape[axis];
            int count = ArrayExpr.CheckedSize(
                [int.CreateSaturating((long)pads[i] + length + pads[axes.Length + i])],
                isFixed: true
            );

            // The constant is one more entry at the end of the axis.
            ArrayExpr filler = value.BroadcastTo([.. array.Shape.Select((own, other) => other == axis ? 1 : own)]);
            IEnumerable<int> places = Enumerable.Range(0, count).Select(place => Source(mode, place - pads[i], length));
            array = ArrayExpr.Concatenate([array, filler], axis).Take(axis, places);
        }

        return array;
    }

    /// <summary>The entry that padding puts at a place, which may lie outside the axis.</summary>
    private static int Source(string mode, int place, int length)
    {
        int Wrapped(int period) => period <= 0 ? 0 : ((place % period) + period) % period;
        int round = 2 * (length - 1);
        return mode switch
        {
            _ when place >= 0 && place < length => place,
            "constant" => length,
            "edge" => Math.Max(0, Math.Min(place, length - 1)),
            "wrap" => Wrapped(length),
            "reflect" => Math.Min(Wrapped(round), round - Wrapped(round)),
            _ => throw OnnxNode.Unsupported("its 'mode'"),
        };
    }
}
