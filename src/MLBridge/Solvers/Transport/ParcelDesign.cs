using MLBridge.Compute;
using MLBridge.Controls;

namespace MLBridge.Solvers;

/// <summary>Chooses the widths and the number of the parcels of a <see cref="QuantileDrift"/>, and its steps.</summary>
internal static class ParcelDesign
{
    /// <summary>At an end a parcel is at first this share of a well's width. It narrows by this factor.</summary>
    private const double FirstWidth = 0.2;
    private const double Narrowing = 0.7;
    private const int MostParcels = 2048;

    /// <summary>The parcels may use up this share of the tolerance.</summary>
    private const double ToleranceShare = 0.4;

    /// <summary>
    /// Swelling by ℓ and shrinking again adds about (4/3)ℓ⁴I to W₂², for the stiffness I. ℓ is such that this is the
    /// given share of what the change of shape takes.
    /// </summary>
    private const double BlurShare = 0.002;

    /// <summary>The times at which the stiffness is looked at, and the most places at each.</summary>
    private const int Looks = 24;
    private const int MostPlaces = 1000;

    public static QuantileDriftShape Shape(Setting setting)
    {
        var coupling = new QuantileCoupling(setting);
        double first = setting.Initial.Summary.Stiffness[0];
        double last = setting.Final.Summary.Stiffness[0];
        double blur = Math.Pow(0.75 * BlurShare * coupling.SquaredDistanceOfShapes / Math.Max(first, last), 0.25);
        ParcelWidths WidthsAt(double share) => new(share / Math.Sqrt(first), share / Math.Sqrt(last), blur);

        // Narrow wells that lie far apart take wider parcels than they should, and the verdict then says so.
        double width = FirstWidth * Math.Max(1, (double)coupling.ParcelsFor(WidthsAt(FirstWidth)) / MostParcels);
        while (true)
        {
            ParcelWidths widths = WidthsAt(width);
            Parcel[] parcels = coupling.Parcels(widths, coupling.ParcelsFor(widths));
            bool isClose = coupling.Miss(parcels, widths) <= ToleranceShare * setting.Options.Tolerance!.Value;
            if (isClose || parcels.Length > Narrowing * MostParcels)
            {
                int needed = QuantileDrift.StepsToHold(Stiffness(parcels, widths), setting.Units.Variance);
                return new QuantileDriftShape(
                    parcels.Length,
                    widths,
                    Math.Max(needed, 2 * setting.Options.Steps!.Value)
                );
            }

            width *= Narrowing;
        }
    }

    /// <summary>The largest stiffness on the way, allowing for the steps being shorter near the ends.</summary>
    private static double Stiffness(Parcel[] parcels, ParcelWidths widths) =>
        Enumerable
            .Range(1, Looks - 1)
            .Select(look => Math.PI * look / Looks)
            .Max(angle => Math.Sin(angle) * StiffnessAt(parcels, widths, (1 - Math.Cos(angle)) / 2));

    /// <summary>The root mean square of the curvature of the log density.</summary>
    private static double StiffnessAt(Parcel[] parcels, ParcelWidths widths, double time)
    {
        double width = Math.Sqrt(widths.Variance((Expr)time).Scalar!.Value);
        double low = double.Lerp(parcels[0].From, parcels[0].To, time);
        double high = double.Lerp(parcels[^1].From, parcels[^1].To, time);
        double spacing = Math.Max(width / 2, (high - low) / MostPlaces);
        double[] logs =
        [
            .. Enumerable
                .Range(0, (int)((high - low) / spacing) + 1)
                .Select(i => Math.Log(QuantileCoupling.Density(parcels, time, width, low + (i * spacing)))),
        ];
        double Term(int i) =>
            Math.Exp(logs[i]) * Math.Pow((logs[i - 1] - (2 * logs[i]) + logs[i + 1]) / (spacing * spacing), 2);
        return Math.Sqrt(
            spacing * Enumerable.Range(1, Math.Max(0, logs.Length - 2)).Select(Term).Where(double.IsFinite).Sum()
        );
    }
}
