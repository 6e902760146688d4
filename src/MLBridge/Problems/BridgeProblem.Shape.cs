using MLBridge.Problems;

namespace MLBridge;

/// <summary>Positions that are images, or fields on a lattice.</summary>
public sealed partial class BridgeProblem
{
    /// <summary>
    /// The rows and columns of a position, and any number of channels; null if it is just coordinates.
    /// </summary>
    public IReadOnlyList<int>? Shape { get; }

    /// <summary>The rows, columns and channels.</summary>
    internal int[]? Image => Shape is null ? null : [Shape[0], Shape[1], Shape.Count > 2 ? Shape[2] : 1];

    /// <summary>
    /// States a problem of a field on a lattice. Its dimension follows, and its formulas can use the lattice's axes,
    /// as in <c>roll(q, 1, 1)</c>.
    /// </summary>
    /// <param name="shape">The rows, the columns and, if there are several, the channels.</param>
    /// <param name="dynamics">How the field moves.</param>
    /// <param name="horizon">The time allowed.</param>
    /// <param name="initial">The distribution at time 0.</param>
    /// <param name="final">The distribution wanted at the horizon.</param>
    /// <exception cref="InputException">A value is out of range, or an end does not fit the lattice.</exception>
    public static BridgeProblem OnLattice(int[] shape, Dynamics dynamics, double horizon, End initial, End final)
    {
        ArgumentNullException.ThrowIfNull(shape);
        int dimension = DimensionOf(shape, given: null);
        return new BridgeProblem(dynamics, horizon, initial, final, dimension, particles: null, [.. shape]);
    }

    /// <summary>
    /// This problem, with positions that list an image row after row, and a pixel's channels together.
    /// </summary>
    /// <param name="shape">The rows, the columns and, if there are several, the channels.</param>
    /// <exception cref="InputException">They are not two or three numbers whose product is the dimension.</exception>
    public BridgeProblem WithShape(params int[] shape)
    {
        ArgumentNullException.ThrowIfNull(shape);
        DimensionOf(shape, Dimension);
        BridgeProblem shaped = With(Start, Via, shape: [.. shape]);
        return Features.HasAny(Features.Fields) ? shaped.InLandscape(Reference, StateCost) : shaped;
    }

    /// <summary>The product of a shape.</summary>
    /// <exception cref="InputException">
    /// It is no shape, is too large, or differs from a dimension that is given.
    /// </exception>
    internal static int DimensionOf(int[] shape, int? given)
    {
        if (shape.Length is not (2 or 3) || shape.Min() < 1)
        {
            throw new InputException(
                "'shape' is the rows, the columns and any channels, each 1 or more, such as [28, 28] or [16, 16, 3].",
                "shape"
            );
        }

        double product = shape.Aggregate(1.0, (sofar, size) => sofar * size);
        string fault =
            product > LargestDimension ? $"the limit is {LargestDimension}. Scale the images down"
            : product != (given ?? product) ? $"the dimension is {given}. Change one of them"
            : "";
        return fault is ""
            ? (int)product
            : throw new InputException(
                FormattableString.Invariant($"'shape' makes {product} coordinates, and {fault}."),
                "shape"
            );
    }
}
