namespace MLBridge.Compute;

/// <summary>The operations that only move entries. Each becomes one slice or one gather.</summary>
internal sealed partial class ArrayExpr
{
    /// <summary>For each axis, how far apart neighbours along it are listed.</summary>
    private int[] Strides => [.. Enumerable.Range(0, Rank).Select(axis => Product(Shape[(axis + 1)..]))];

    /// <summary>Arrays one after another along an axis.</summary>
    public static ArrayExpr Concatenate(IReadOnlyList<ArrayExpr> parts, int axis)
    {
        ArrayExpr first = parts[0];
        axis = first.Axis(axis);
        int[] Others(ArrayExpr part) => [.. part.Shape.Where((_, other) => other != axis)];
        if (
            parts.FirstOrDefault(part => part.Rank != first.Rank || !Others(part).SequenceEqual(Others(first))) is
            { } odd
        )
        {
            throw new InputException(
                $"the shapes {Describe(first.Shape)} and {Describe(odd.Shape)} cannot be joined along axis {axis}."
            );
        }

        int[] shape = [parts.Sum(part => part.Shape[axis]), .. Others(first)];
        CheckedSize(shape, parts.All(part => part.Flat.IsConstant));
        Expr[] filled = [.. parts.Where(part => part.Size > 0).Select(part => part.MoveAxis(axis, 0).Flat)];
        return (filled is [] ? Fixed([], shape) : new ArrayExpr(Expr.Join(filled), shape)).MoveAxis(0, axis);
    }

    public ArrayExpr BroadcastTo(int[] shape)
    {
        if (shape.AsSpan().SequenceEqual(Shape))
        {
            return this;
        }

        shape = CommonShape(Shape, shape);
        ArrayExpr padded = Reshape(Padded(Shape, shape.Length));
        int[] strides = padded.Strides;
        CheckedSize(shape, Flat.IsConstant);
        int[] Steps(int length, int axis) => Multiples(length, padded.Shape[axis] == 1 ? 0 : strides[axis]);
        return Rearranged(shape, [.. shape.Select(Steps)]);
    }

    /// <summary>The array whose axes are these axes in another order; by default, in reverse.</summary>
    public ArrayExpr Transpose(int[]? order = null)
    {
        order = order is null ? [.. Enumerable.Range(0, Rank).Reverse()] : Array.ConvertAll(order, Axis);
        if (order.Length != Rank || order.Distinct().Count() != Rank)
        {
            throw new InputException($"{Describe(order)} is no order of the axes of the shape {Describe(Shape)}.");
        }

        int[] strides = Strides;
        return Rearranged(
            Array.ConvertAll(order, axis => Shape[axis]),
            Array.ConvertAll(order, axis => Multiples(Shape[axis], strides[axis]))
        );
    }

    public ArrayExpr MoveAxis(int from, int to)
    {
        List<int> order = [.. Enumerable.Range(0, Rank).Where(axis => axis != from)];
        order.Insert(to, from);
        return Transpose([.. order]);
    }

    /// <summary>The entries at some places along an axis. Negative places count from its end.</summary>
    public ArrayExpr Take(int axis, IEnumerable<int> places)
    {
        axis = Axis(axis);
        int[] strides = Strides;
        int[][] steps = [.. Shape.Zip(strides, Multiples)];
        steps[axis] = [.. places.Select(place => Place(place, axis) * strides[axis])];
        return Rearranged(Array.ConvertAll(steps, step => step.Length), steps);
    }

    /// <summary>
    /// Indexes neighbouring axes, from a first one on, each by an array of whole numbers. These are broadcast against
    /// each other, and their common shape takes the place of the axes.
    /// </summary>
    public ArrayExpr Pick(int firstAxis, params ArrayExpr[] indices)
    {
        int[] common = CommonShape(indices);
        int after = firstAxis + indices.Length;
        var places = new int[CheckedSize(common, Flat.IsConstant)];
        foreach ((int i, ArrayExpr index) in indices.Index())
        {
            int[] along = index.BroadcastTo(common).Wholes("an index");
            for (int entry = 0; entry < places.Length; entry++)
            {
                places[entry] = (places[entry] * Shape[firstAxis + i]) + Place(along[entry], firstAxis + i);
            }
        }

        ArrayExpr merged = Reshape([.. Shape[..firstAxis], Product(Shape[firstAxis..after]), .. Shape[after..]]);
        return merged.Take(firstAxis, places).Reshape([.. Shape[..firstAxis], .. common, .. Shape[after..]]);
    }

    /// <summary>Moves the entries forward along an axis. Those that pass its end come in at its start.</summary>
    public ArrayExpr Roll(int shift, int axis)
    {
        int length = Shape[Axis(axis)];
        return Take(axis, Enumerable.Range(0, length).Select(place => (place - (shift % length)) % length));
    }

    /// <summary>The entries, which must be constant whole numbers. Huge ones become the largest integer.</summary>
    /// <param name="role">What they are for, such as "an index".</param>
    public int[] Wholes(string role)
    {
        int Whole(double value) =>
            double.IsInteger(value)
                ? (int)Math.Clamp(value, -int.MaxValue, int.MaxValue)
                : throw new InputException(FormattableString.Invariant($"{role} is {value}. Give a whole number."));
        return Values is { } values
            ? Array.ConvertAll(values, Whole)
            : throw new InputException($"{role} depends on the position or the time. Give a constant.");
    }

    private static int Product(IEnumerable<int> lengths) => lengths.Aggregate(1, (product, length) => product * length);

    private static int[] Multiples(int count, int stride) => [.. Enumerable.Range(0, count).Select(i => i * stride)];

    private int Place(int index, int axis)
    {
        int length = Shape[axis];
        return index >= -length && index < length
            ? (index + length) % length
            : throw new InputException(
                $"the index {index} lies outside axis {axis} of the shape {Describe(Shape)}. "
                    + $"Indices count from 0 to {length - 1}."
            );
    }

    /// <summary>The array whose entry (i, j, …) is entry number steps[0][i] + steps[1][j] + … of this one.</summary>
    private ArrayExpr Rearranged(int[] shape, int[][] steps)
    {
        int size = CheckedSize(shape, Flat.IsConstant);
        if (size == 0)
        {
            return Fixed([], shape);
        }

        int[] sources = [0];
        foreach (int[] along in steps)
        {
            var longer = new int[sources.Length * along.Length];
            for (int i = 0; i < longer.Length; i++)
            {
                longer[i] = sources[i / along.Length] + along[i % along.Length];
            }

            sources = longer;
        }

        bool isRun = sources.SequenceEqual(Enumerable.Range(sources[0], size));
        return new ArrayExpr(isRun ? Flat.Slice(sources[0], size) : Flat.Gather(new IndexMap(sources, Size)), shape);
    }
}
