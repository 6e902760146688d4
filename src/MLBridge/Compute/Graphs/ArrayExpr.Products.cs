namespace MLBridge.Compute;

/// <summary>Sums along axes, and matrix products.</summary>
internal sealed partial class ArrayExpr
{
    /// <summary>Combines the entries along some axes, which the result lacks.</summary>
    /// <param name="axes">The axes; null for all.</param>
    /// <param name="combine">Cuts a vector into parts of a width, and combines them componentwise.</param>
    public ArrayExpr Reduce(int[]? axes, Func<Expr, int, Expr> combine)
    {
        if (Size == 0)
        {
            throw new InputException($"an array of the shape {Describe(Shape)} has no entries to combine.");
        }

        int[] all = [.. Enumerable.Range(0, Rank)];
        int[] kept = axes is null ? [] : [.. all.Except(axes.Select(Axis))];
        int[] shape = Array.ConvertAll(kept, axis => Shape[axis]);
        int width = Product(shape);
        return new ArrayExpr(combine(Transpose([.. all.Except(kept), .. kept]).Flat, width), shape);
    }

    /// <summary>The sum along some axes; by default, of all entries.</summary>
    public ArrayExpr Sum(int[]? axes = null) => Reduce(axes, (entries, width) => entries.SumOfParts(width));

    /// <summary>The mean along some axes; by default, of all entries.</summary>
    public ArrayExpr Mean(int[]? axes = null) =>
        Reduce(axes, (entries, width) => entries.SumOfParts(width) / (entries.Width / width));

    /// <summary>
    /// NumPy's <c>@</c>. A vector is a row on the left and a column on the right, and further axes list matrices.
    /// </summary>
    public ArrayExpr Times(ArrayExpr right)
    {
        if (
            Size * (long)right.Size == 0
            || Rank == 0
            || right.Rank == 0
            || Shape[^1] != right.Shape[^Math.Min(2, right.Rank)]
        )
        {
            throw new InputException(
                $"the shapes {Describe(Shape)} and {Describe(right.Shape)} have no matrix product. "
                    + "The left needs as many columns as the right has rows."
            );
        }

        if (Rank == 1 && right.Rank == 1)
        {
            return (this * right).Sum();
        }

        ArrayExpr product = MatrixProduct(
            Rank == 1 ? Reshape(1, -1) : this,
            right.Rank == 1 ? right.Reshape(-1, 1) : right
        );
        int[] shape = product.Shape;
        return product.Reshape([
            .. shape[..^2],
            .. Rank == 1 ? [] : shape[^2..^1],
            .. right.Rank == 1 ? [] : shape[^1..],
        ]);
    }

    /// <summary>A constant matrix becomes a layer. Any other product is a sum of broadcast entries.</summary>
    private static ArrayExpr MatrixProduct(ArrayExpr left, ArrayExpr right)
    {
        bool isFixed = left.Flat.IsConstant && right.Flat.IsConstant;
        if (left is { Rank: 2, Values: { } leftEntries })
        {
            ArrayExpr columns = right.MoveAxis(right.Rank - 2, 0);
            int[] shape = [left.Shape[0], .. columns.Shape[1..]];
            CheckedSize(shape, isFixed);
            Expr product = columns.Flat.ThroughEach(Layer.Fixed(leftEntries, left.Shape[0], left.Shape[1]));
            return new ArrayExpr(product, shape).MoveAxis(0, right.Rank - 2);
        }

        if (right is { Rank: 2, Values: { } rightEntries })
        {
            ArrayExpr rows = left.MoveAxis(left.Rank - 1, 0);
            int[] shape = [right.Shape[1], .. rows.Shape[1..]];
            CheckedSize(shape, isFixed);
            Expr product = rows.Flat.BackThroughEach(Layer.Fixed(rightEntries, right.Shape[0], right.Shape[1]));
            return new ArrayExpr(product, shape).MoveAxis(0, left.Rank - 1);
        }

        ArrayExpr terms =
            left.Reshape([.. left.Shape, 1]) * right.Reshape([.. right.Shape[..^2], 1, .. right.Shape[^2..]]);
        return terms.Sum([-2]);
    }
}
