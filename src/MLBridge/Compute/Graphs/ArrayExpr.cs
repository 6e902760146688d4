namespace MLBridge.Compute;

/// <summary>
/// An array for each path, as NumPy has them: an <see cref="Expr"/> that lists its entries row after row, and a shape.
/// Each operation is a few nodes, whatever the size. Shapes that do not fit give an <see cref="InputException"/>.
/// </summary>
internal sealed partial class ArrayExpr
{
    /// <summary>The entries of an array that differs between paths. A block of paths holds 256 MB of it.</summary>
    public const int MostEntries = 1_000_000;

    /// <summary>The entries of an array that all paths share.</summary>
    public const int MostFixedEntries = 25_000_000;

    /// <summary>Far beyond the axes of any array in use.</summary>
    private const int MostAxes = 16;

    public ArrayExpr(Expr flat, params int[] shape)
    {
        Flat = flat.Spread(CheckedSize(shape, flat.IsConstant));
        Shape = shape;
    }

    public Expr Flat { get; }

    public int[] Shape { get; }

    public int Rank => Shape.Length;

    public int Size => Flat.Width;

    /// <summary>The entries, if they are the same for all paths and steps.</summary>
    public double[]? Values => Flat.Numbers is { Steps: <= 1 } numbers ? numbers.Values : null;

    public static implicit operator ArrayExpr(double value) => new(value);

    public static ArrayExpr operator +(ArrayExpr a, ArrayExpr b) => Map(x => x[0] + x[1], a, b);

    public static ArrayExpr operator -(ArrayExpr a, ArrayExpr b) => Map(x => x[0] - x[1], a, b);

    public static ArrayExpr operator *(ArrayExpr a, ArrayExpr b) => Map(x => x[0] * x[1], a, b);

    public static ArrayExpr operator /(ArrayExpr a, ArrayExpr b) => Map(x => x[0] / x[1], a, b);

    public static ArrayExpr Vector(Expr components) => new(components, components.Width);

    /// <summary>An array of numbers, which must not change afterwards.</summary>
    public static ArrayExpr Fixed(double[] values, params int[] shape) =>
        new(Expr.Constant(new Numbers(values, values.Length)), shape);

    /// <summary>A componentwise function of arrays, which are broadcast against each other.</summary>
    public static ArrayExpr Map(Func<Expr[], Expr> function, params ArrayExpr[] args)
    {
        int[] shape = CommonShape(args);
        if (CheckedSize(shape, Array.TrueForAll(args, arg => arg.Flat.IsConstant)) == 0)
        {
            return Fixed([], shape);
        }

        // A single number broadcasts by itself.
        Expr Fitted(ArrayExpr arg) => arg.Size == 1 ? arg.Flat : arg.BroadcastTo(shape).Flat;
        return new ArrayExpr(function(Array.ConvertAll(args, Fitted)), shape);
    }

    /// <summary>The shape to which arrays broadcast. Their last axes are aligned, and a length of 1 repeats.</summary>
    public static int[] CommonShape(params ArrayExpr[] arrays) =>
        arrays.Select(array => array.Shape).Aggregate(CommonShape);

    /// <inheritdoc cref="CommonShape(ArrayExpr[])"/>
    public static int[] CommonShape(int[] first, int[] second)
    {
        int rank = Math.Max(first.Length, second.Length);
        int Common(int a, int b) =>
            a == b || b == 1 ? a
            : a == 1 ? b
            : throw new InputException(
                $"the shapes {Describe(first)} and {Describe(second)} do not fit together. "
                    + "Counted from the last axis, their lengths must be equal, or 1."
            );
        return [.. Padded(first, rank).Zip(Padded(second, rank), Common)];
    }

    /// <summary>A shape as messages give it, such as [569, 30].</summary>
    public static string Describe(IEnumerable<int> shape) => $"[{string.Join(", ", shape)}]";

    /// <summary>The number of entries of a shape.</summary>
    /// <exception cref="InputException">It is past the limit.</exception>
    public static int CheckedSize(IReadOnlyList<int> shape, bool isFixed)
    {
        if (shape.Count > MostAxes)
        {
            throw new InputException($"an array has {shape.Count} axes, and the limit is {MostAxes}. Use fewer.");
        }

        int limit = isFixed ? MostFixedEntries : MostEntries;
        double size = shape.Aggregate(1.0, (product, length) => product * length);
        if (size <= limit && shape.All(length => length >= 0 && length <= limit))
        {
            return (int)size;
        }

        string kind = isFixed ? "a constant array" : "an array that depends on the position";
        string remedy = isFixed ? "Use fewer rows" : "Use fewer rows, or a matrix product in place of broadcasting";
        throw new InputException($"{kind} has the shape {Describe(shape)}, and may have {limit} entries. {remedy}.");
    }

    public ArrayExpr Map(Func<Expr, Expr> function) => Map(x => function(x[0]), this);

    /// <summary>The same entries in another shape. One length may be −1, for whatever is left.</summary>
    public ArrayExpr Reshape(params int[] shape)
    {
        double known = shape.Where(length => length != -1).Aggregate(1.0, (product, length) => product * length);
        int open = shape.Count(length => length == -1);
        bool fits = open == 0 ? known == Size : open == 1 && known > 0 && Size % known == 0;
        if (!fits || Array.Exists(shape, length => length < -1))
        {
            throw new InputException(
                $"the shape {Describe(Shape)} has {Size} entries, which do not fill the shape {Describe(shape)}."
            );
        }

        return new ArrayExpr(Flat, Array.ConvertAll(shape, length => length == -1 ? (int)(Size / known) : length));
    }

    /// <summary>An axis by its number from 0, or from −1 for the last.</summary>
    public int Axis(int axis) =>
        axis >= -Rank && axis < Rank
            ? (axis + Rank) % Rank
            : throw new InputException($"the shape {Describe(Shape)} has no axis {axis}. Axes count from 0.");

    /// <summary>Whether both are constants with the same shape and entries.</summary>
    public bool IsSameConstant(ArrayExpr other) =>
        Shape.AsSpan().SequenceEqual(other.Shape) && Flat.Numbers?.Equals(other.Flat.Numbers) == true;

    /// <summary>A shape with leading axes of length 1.</summary>
    private static int[] Padded(int[] shape, int rank) => [.. Enumerable.Repeat(1, rank - shape.Length), .. shape];
}
