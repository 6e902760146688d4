using MLBridge.Compute;

namespace MLBridge.Problems;

/// <summary>
/// What stands between two commas in square brackets, with NumPy's meaning: an index, an array of indices, a slice or
/// a new axis. Unlike NumPy's, a slice may not reach past the end, since that is mostly a wrong dimension.
/// </summary>
internal sealed record Subscript
{
    /// <summary>One index or an array of them; null for a slice or a new axis.</summary>
    public ArrayExpr? Index { get; init; }

    public bool IsNewAxis { get; init; }

    public ArrayExpr? Start { get; init; }

    public ArrayExpr? Stop { get; init; }

    public ArrayExpr? Step { get; init; }

    /// <summary>The values that it is made of.</summary>
    public IEnumerable<ArrayExpr> Parts => new[] { Index, Start, Stop, Step }.OfType<ArrayExpr>();

    /// <exception cref="InputException">A subscript does not fit the array.</exception>
    public static ArrayExpr Apply(ArrayExpr array, Subscript[] subscripts)
    {
        int count = subscripts.Count(subscript => !subscript.IsNewAxis);
        if (count > array.Rank)
        {
            throw new InputException(
                array.Rank == 0
                    ? "one number has no components to index. For a product, write '*' before the bracket."
                    : $"there are {count} indices, but the shape is {ArrayExpr.Describe(array.Shape)}. Give fewer."
            );
        }

        // From here on, each subscript has the axis of its own number.
        foreach ((int axis, Subscript subscript) in subscripts.Index())
        {
            if (subscript.IsNewAxis)
            {
                array = array.Reshape([.. array.Shape[..axis], 1, .. array.Shape[axis..]]);
            }
            else if (subscript.Index is null)
            {
                array = array.Take(axis, subscript.Places(array.Shape, axis));
            }
        }

        int[] indexed = [.. Enumerable.Range(0, subscripts.Length).Where(axis => subscripts[axis].Index is not null)];
        if (indexed is [])
        {
            return array;
        }

        // Where a slice stands between indices, NumPy puts the indices' axes first.
        ArrayExpr[] indices = Array.ConvertAll(indexed, axis => subscripts[axis].Index!);
        return indexed[^1] - indexed[0] < indexed.Length
            ? array.Pick(indexed[0], indices)
            : array.Transpose([.. indexed.Union(Enumerable.Range(0, array.Rank))]).Pick(0, indices);
    }

    private IEnumerable<int> Places(int[] shape, int axis)
    {
        int length = shape[axis];
        int? Bound(ArrayExpr? given)
        {
            int? bound = given is null ? null : ArrayFunctions.Whole(given, "the bound of a slice");
            if (bound < -length || bound > length)
            {
                throw new InputException(
                    $"the slice reaches {bound}, outside axis {axis} of the shape {ArrayExpr.Describe(shape)}. "
                        + "Shorten it, or check 'dimension'."
                );
            }

            return bound < 0 ? bound + length : bound;
        }

        int step = Step is null ? 1 : ArrayFunctions.Whole(Step, "the step of a slice");
        int start = step > 0 ? Bound(Start) ?? 0 : Math.Min(Bound(Start) ?? length, length - 1);
        int stop = Bound(Stop) ?? (step > 0 ? length : -1);
        int count = step == 0 ? 0 : (int)Math.Ceiling((stop - start) / (double)step);
        return count > 0
            ? Enumerable.Range(0, count).Select(i => start + (i * step))
            : throw new InputException(
                $"the slice takes nothing from the shape {ArrayExpr.Describe(shape)}. "
                    + "a:b counts from 0 and stops before b. Mend it, or check 'dimension'."
            );
    }
}
