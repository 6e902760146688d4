using MLBridge.Compute;
using MLBridge.Problems;

namespace MLBridge.Controls;

/// <summary>How a <see cref="ValueNetwork"/> sees a coordinate, and its first guess of λ along it.</summary>
/// <param name="Centre">The middle of both ends; for a periodic coordinate, that of the final one.</param>
/// <param name="Scale">The width of both ends together.</param>
/// <param name="Curvature">λ″ at the centre.</param>
/// <param name="Slope">λ′ there.</param>
internal sealed record ValueAxis(double Centre, double Scale, double Curvature, double Slope);

/// <summary>
/// The plain functions of a position that a <see cref="ValueNetwork"/> is made of. They see a periodic coordinate only
/// through sines and cosines.
/// </summary>
/// <remarks>Saved weights are made for these very functions, so their constants must stay as they are.</remarks>
internal sealed class ValueBasis(ValueAxis[] axes, Torus? torus)
{
    /// <summary>With more coordinates than this, there are no products of two different ones.</summary>
    private const int MostCoupledInputs = 24;

    /// <summary>The highest multiple of an angle. A rotor's wells lie closer than a network resolves.</summary>
    private const int HighestHarmonic = 8;

    private readonly IndexMap periodic = new(
        Enumerable.Range(0, axes.Length).Where(axis => torus?[axis] is not null),
        axes.Length
    );

    /// <summary>2π over each period, and 0 for an open axis.</summary>
    private Expr Frequencies => Expr.Vector(axes.Select((_, axis) => Math.Tau / torus?[axis] ?? 0));

    public Expr OfAxes(Func<ValueAxis, double> number) => Expr.Vector(axes.Select(number));

    /// <summary>Numbers of order 1: one for each axis, and then a second for each periodic one.</summary>
    public Expr Coordinates(Expr position)
    {
        Expr offsets = position - OfAxes(axis => axis.Centre);
        Expr standardised = offsets / OfAxes(axis => axis.Scale);
        if (torus is null)
        {
            return standardised;
        }

        Expr angles = Frequencies * offsets;
        Expr cosines = Expr.Cos(angles.Gather(periodic));
        return Expr.Join(
            Expr.Select(Frequencies, Math.Sqrt(2) * Expr.Sin(angles), standardised),
            Math.Sqrt(2) * cosines
        );
    }

    /// <summary>The <see cref="Coordinates"/>, their products, and the higher harmonics of each periodic one.</summary>
    public Expr Terms(Expr position)
    {
        Expr coordinates = Coordinates(position);
        int count = coordinates.Width;
        (int First, int Second)[] pairs =
        [
            .. from first in Enumerable.Range(0, count)
            from second in Enumerable.Range(first, count <= MostCoupledInputs ? count - first : 1)
            select (first, second),
        ];
        Expr products =
            coordinates.Gather(new IndexMap(pairs.Select(pair => pair.First), count))
            * coordinates.Gather(new IndexMap(pairs.Select(pair => pair.Second), count));
        return Expr.Join([coordinates, products, .. Harmonics(position, lowest: 3, HighestHarmonic)]);
    }

    /// <summary>Sines and cosines of multiples of each angle, over the multiple so that all are as steep.</summary>
    public Expr[] Harmonics(Expr position, int lowest, int highest)
    {
        if (torus is null)
        {
            return [];
        }

        int[] multiples = [.. Enumerable.Range(lowest, highest - lowest + 1)];
        Expr factors = Expr.Vector(
            multiples.SelectMany(multiple => Enumerable.Repeat((double)multiple, periodic.EntryCount))
        );
        Expr angles = (Frequencies * position)
            .Gather(periodic)
            .Gather(IndexMap.Tile(periodic.EntryCount, multiples.Length));
        return [Expr.Sin(factors * angles) / factors, Expr.Cos(factors * angles) / factors];
    }

    /// <summary>Half the square of each offset. On a circle a cosine stands for that.</summary>
    public Expr Parabolas(Expr offsets)
    {
        if (torus is null)
        {
            return offsets * offsets / 2;
        }

        Expr frequencies = Expr.Select(Frequencies, Frequencies, 1);
        Expr cosines = (1 - Expr.Cos(frequencies * offsets)) / (frequencies * frequencies);
        return Expr.Select(Frequencies, cosines, offsets * offsets / 2);
    }
}
