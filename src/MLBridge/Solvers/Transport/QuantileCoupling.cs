using MLBridge.Controls;

namespace MLBridge.Solvers;

/// <summary>The optimal transport between two ends on a line, which pairs equal quantiles, and its parcels.</summary>
internal sealed class QuantileCoupling
{
    /// <summary>Stands in for the mass of a parcel on a barrier, where rounding leaves none.</summary>
    private const double LeastMass = 1e-30;

    private readonly QuantileTable initial;
    private readonly QuantileTable final;

    /// <summary>Every node of either end with its partner in the other, in order. Masses are those below.</summary>
    private readonly List<Parcel> curve;

    public QuantileCoupling(Setting setting)
    {
        initial = new QuantileTable(setting.Initial);
        final = new QuantileTable(setting.Final);
        curve = Merge();
        SquaredDistance = Pieces().Sum(piece => piece.Mass * Math.Pow(piece.To - piece.From, 2));
        double travel = Pieces().Sum(piece => piece.Mass * (piece.To - piece.From));
        SquaredDistanceOfShapes = Math.Max(0, SquaredDistance - (travel * travel));
    }

    /// <summary>W₂².</summary>
    public double SquaredDistance { get; }

    /// <summary>W₂² once the means are moved onto each other.</summary>
    public double SquaredDistanceOfShapes { get; }

    /// <summary>The parcels that are needed for neighbours to lie within a width of each other at both ends.</summary>
    public int ParcelsFor(ParcelWidths widths) => (int)Math.Ceiling(LengthTo(curve[^1].From, curve[^1].To, widths));

    /// <summary>
    /// Cuts the curve of pairs into equal lengths, so that a barrier with no mass gets its parcels too.
    /// </summary>
    public Parcel[] Parcels(ParcelWidths widths, int count)
    {
        double length = LengthTo(curve[^1].From, curve[^1].To, widths) / count;
        var sums = new Parcel[count];
        for (int i = 1; i < curve.Count; i++)
        {
            (Parcel first, Parcel last) = (curve[i - 1], curve[i]);
            double start = LengthTo(first.From, first.To, widths) / length;
            double end = LengthTo(last.From, last.To, widths) / length;
            for (int cell = (int)start; cell < Math.Min(end, count) && end > start; cell++)
            {
                double low = (Math.Max(start, cell) - start) / (end - start);
                double high = (Math.Min(end, cell + 1) - start) / (end - start);
                double mass = Math.Max(LeastMass, (high - low) * (last.Mass - first.Mass));
                sums[cell] = new Parcel(
                    sums[cell].Mass + mass,
                    sums[cell].From + (mass * double.Lerp(first.From, last.From, (low + high) / 2)),
                    sums[cell].To + (mass * double.Lerp(first.To, last.To, (low + high) / 2))
                );
            }
        }

        return Array.ConvertAll(sums, sum => new Parcel(
            sum.Mass,
            initial.Sharpened(sum.From / sum.Mass, widths.Initial),
            final.Sharpened(sum.To / sum.Mass, widths.Final)
        ));
    }

    /// <summary>The L1 distances of the parcels from the two ends, added. The final miss is at most this.</summary>
    public double Miss(Parcel[] parcels, ParcelWidths widths) =>
        initial.Distance(position => Density(parcels, 0, widths.Initial, position))
        + final.Distance(position => Density(parcels, 1, widths.Final, position));

    /// <summary>The density of the parcels at a time, when they have a given width.</summary>
    public static double Density(Parcel[] parcels, double time, double width, double position)
    {
        const double Reach = 8;
        double sum = 0;
        foreach (Parcel parcel in parcels)
        {
            double score = (position - double.Lerp(parcel.From, parcel.To, time)) / width;
            sum += Math.Abs(score) < Reach ? parcel.Mass * Math.Exp(-score * score / 2) : 0;
        }

        return sum / (width * Math.Sqrt(2 * Math.PI));
    }

    private double LengthTo(double from, double to, ParcelWidths widths) =>
        ((from - curve[0].From) / widths.Initial) + ((to - curve[0].To) / widths.Final);

    private IEnumerable<Parcel> Pieces() =>
        curve.Zip(curve.Skip(1), (a, b) => new Parcel(b.Mass - a.Mass, (a.From + b.From) / 2, (a.To + b.To) / 2));

    private List<Parcel> Merge()
    {
        static double Next(QuantileTable table, int node) =>
            node + 1 < table.Shares.Length ? table.Shares[node + 1] : double.PositiveInfinity;
        List<Parcel> pairs = [new Parcel(0, initial.Quantile(0, 0), final.Quantile(0, 0))];
        int i = 0;
        int j = 0;
        while (Math.Min(Next(initial, i), Next(final, j)) is var share && double.IsFinite(share))
        {
            if (Next(initial, i) == share)
            {
                i++;
            }
            else
            {
                j++;
            }

            pairs.Add(new Parcel(share, initial.Quantile(share, i), final.Quantile(share, j)));
        }

        return pairs;
    }
}
