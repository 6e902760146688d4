using MathNet.Numerics.Statistics;
using MLBridge.Compute;
using MLBridge.Platform;
using MLBridge.Problems;
using static System.FormattableString;

namespace MLBridge.Evaluation;

/// <summary>Where paths end: each coordinate's mean and spread, and the share of the paths in each well.</summary>
/// <param name="units">The standard units.</param>
/// <param name="fine">The last states or positions of independent paths, as rows in those units.</param>
/// <param name="coarse">Those of the same paths by steps twice as long, if the bias of the steps is to count.</param>
internal sealed class FinalStates(Units units, double[,] fine, double[,]? coarse = null)
{
    /// <summary>More coordinates would bury the rest of a report.</summary>
    private const int MostCoordinates = 8;

    /// <summary>On a circle, rows have a mean direction if their resultant exceeds its noise so many times.</summary>
    private const double LeastResultant = 5;

    /// <summary>The place of a well is given to the power of ten below this share of the standard length.</summary>
    private const double Resolution = 1e-3;

    private readonly double[,] coarse =
        coarse is not null && coarse.Cast<double>().All(double.IsFinite) ? coarse : fine;

    private int Listed => Math.Min(units.Dimension, MostCoordinates);

    /// <summary>The mean and the standard deviation of the first coordinates, in the user's units.</summary>
    public IEnumerable<Measure> Moments() => Enumerable.Range(0, Listed).SelectMany(MomentsOf);

    /// <summary>
    /// The share of the rows in each of the <see cref="Basins"/> of a potential, with the place of its bottom. There
    /// are none if it has a single well, or too many. The wells are numbered by their place.
    /// </summary>
    /// <param name="backend">Where to compute.</param>
    /// <param name="energy">The potential in kT, of the standard position.</param>
    /// <param name="further">Gives standard positions in wells that are to be listed even if they are empty.</param>
    public Measure[] Shares(Backend backend, Func<Expr, Expr> energy, Func<double[,]>? further = null)
    {
        Expr position = Expr.Input(units.Dimension);
        if (Graph.Degree(energy(position), position) <= 2)
        {
            return [];
        }

        var basins = new Basins(backend, units, energy);
        int count = Math.Min(fine.GetLength(0), basins.AffordableRows / 2);
        double[,] others = further?.Invoke() ?? new double[0, 0];
        double[][] positions =
        [
            .. Positions(fine, count),
            .. Positions(coarse, count),
            .. Positions(others, Math.Min(count, others.GetLength(0))),
        ];
        Basin?[] homes = basins.Sort(positions) ?? [];
        Basin[] wells = [.. homes.OfType<Basin>().Distinct()];
        if (wells.Length < 2)
        {
            return [];
        }

        var byPlace = Comparer<double[]>.Create((a, b) => a.AsSpan().SequenceCompareTo(b));
        return
        [
            .. wells
                .Select(well => (Place: PlaceOf(well.Bottom), Share: ShareOf(well, homes, count)))
                .OrderBy(well => well.Place, byPlace)
                .SelectMany((well, index) => FiguresOf(index + 1, well.Place, well.Share)),
        ];
    }

    /// <summary>One more row on each side keeps the error of an empty or a full well above 0.</summary>
    private static Mean ShareOf(Basin well, Basin?[] homes, int count)
    {
        double inFine = homes[..count].Count(home => home == well);
        double inCoarse = homes[count..(2 * count)].Count(home => home == well);
        double error = Math.Sqrt((inFine + 1) * (count - inFine + 1) / count) / count;
        Mean share = StepLimit.Of(inFine / count, inCoarse / count, error);
        return share with { Value = Math.Clamp(share.Value, 0, 1) };
    }

    /// <summary>
    /// The mean and the spread of some values, each with its sampling error. On a circle they are the mean direction,
    /// and the root mean square of the shorter way from there.
    /// </summary>
    /// <param name="values">The values.</param>
    /// <param name="period">The length of the circle; null on a line.</param>
    /// <param name="hasMean">If not, they lie all round the circle, and the spread is taken about 0.</param>
    private static (double Value, double Error)[] Moments(double[] values, double? period, bool hasMean)
    {
        double centre = values.Mean();
        Func<double, double> pull = offset => offset;
        if (period / Math.Tau is { } radius)
        {
            (double sine, double cosine) = Resultant(values, radius);
            centre = hasMean ? radius * Math.Atan2(sine, cosine) : 0;
            pull = offset => hasMean ? radius * Math.Sin(offset / radius) / double.Hypot(sine, cosine) : 0;
        }

        double[] offsets = Array.ConvertAll(values, value =>
            period is { } length ? Torus.Nearest(value - centre, 0, length) : value - centre
        );
        double spread = Math.Sqrt(offsets.Sum(offset => offset * offset) / (values.Length - 1));
        double lean = offsets.Mean();

        // Each value moves a figure by its influence over the number of values.
        double ErrorOf(Func<double, double> influence) =>
            offsets.Select(influence).StandardDeviation() / Math.Sqrt(values.Length);
        return
        [
            (centre, ErrorOf(pull)),
            (spread, ErrorOf(offset => ((offset * offset / 2) - (lean * pull(offset))) / spread)),
        ];
    }

    private static (double Sine, double Cosine) Resultant(double[] values, double radius) =>
        (values.Average(value => Math.Sin(value / radius)), values.Average(value => Math.Cos(value / radius)));

    private static bool HasDirection(double[] values, double period)
    {
        (double sine, double cosine) = Resultant(values, period / Math.Tau);
        return double.Hypot(sine, cosine) * Math.Sqrt(values.Length) > LeastResultant;
    }

    private IEnumerable<Measure> MomentsOf(int axis)
    {
        double[] Values(double[,] rows) => [.. rows.Column(axis).Select(q => units.Centre[axis] + (units.Length * q))];
        double? period = units.Dynamics.Torus?[axis];
        double[] values = Values(fine);
        bool hasMean = period is null || HasDirection(values, period.Value);
        (double Value, double Error)[] ofFine = Moments(values, period, hasMean);
        (double Value, double Error)[] ofCoarse = Moments(Values(coarse), period, hasMean);
        string name = NameOf(axis);
        if (hasMean)
        {
            double other = ofCoarse[0].Value;
            other = period is null ? other : Torus.Nearest(other, ofFine[0].Value, period.Value);
            yield return StepLimit
                .Of(ofFine[0].Value, other, ofFine[0].Error)
                .As($"final_mean_{name}", $"final mean of {name}");
        }

        yield return StepLimit
            .Of(ofFine[1].Value, ofCoarse[1].Value, ofFine[1].Error)
            .As($"final_spread_{name}", $"final spread of {name}");
    }

    private IEnumerable<double[]> Positions(double[,] rows, int count) =>
        Enumerable.Range(0, count).Select(row => rows.Row(row)[..units.Dimension].ToArray());

    /// <summary>A standard position in the user's units, rounded so that its noise cannot change an order.</summary>
    private double[] PlaceOf(double[] bottom)
    {
        double perUnit = Math.Pow(10, -Math.Floor(Math.Log10(Resolution * units.Length)));
        double Rounded(double value) => (Math.Round(value * perUnit) / perUnit) + 0.0;
        double Coordinate(double standard, int axis)
        {
            double value = units.Centre[axis] + (units.Length * standard);

            // A well at the seam of a circle is always on its upper side.
            return Rounded(
                units.Dynamics.Torus?[axis] is { } period ? Torus.Nearest(value, 1 / perUnit, period) : value
            );
        }

        return [.. bottom.Select(Coordinate)];
    }

    private IEnumerable<Measure> FiguresOf(int number, double[] place, Mean share)
    {
        string well = Invariant($"well{number}");
        string listed = string.Join(", ", place[..Listed].Select(value => Invariant($"{value:G3}")));
        string where = place.Length == 1 ? listed : $"({listed}{(place.Length > Listed ? ", …" : "")})";
        return
        [
            share.As($"final_share_{well}", $"final share in the well at {where}"),
            .. place[..Listed]
                .Select((value, axis) => new Measure($"{well}_{NameOf(axis)}", "", value) { IsRepeat = true }),
        ];
    }

    private string NameOf(int axis) => units.Dimension == 1 ? "q" : Invariant($"q{axis + 1}");
}
