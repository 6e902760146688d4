using MLBridge.Compute;

namespace MLBridge.Problems;

/// <summary>The sum of a function of the distance r over all pairs of particles, as a few vector nodes.</summary>
internal sealed class PairSum
{
    private readonly Expr squares;

    /// <param name="squaredDistances">A component for each pair.</param>
    public PairSum(Expr squaredDistances)
    {
        squares = squaredDistances;

        // The maximum gives coincident particles a gradient of 0 instead of NaN.
        Distances = Expr.Sqrt(Expr.Max(0, squares));
    }

    /// <summary>What r stands for.</summary>
    public Expr Distances { get; }

    /// <summary>Adds up a function of <see cref="Distances"/>.</summary>
    public Expr Total(Expr terms) => terms.Spread(squares.Width).Sum();

    /// <summary>A power. An even one of r needs no root, so it is quicker, and smooth where particles meet.</summary>
    public Expr Power(Expr value, Expr exponent) =>
        value == Distances && exponent.Scalar is { } power && double.IsEvenInteger(power)
            ? Expr.Power(squares, power / 2)
            : Expr.Power(value, exponent);
}
