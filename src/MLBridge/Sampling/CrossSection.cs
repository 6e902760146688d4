namespace MLBridge.Sampling;

/// <summary>The well of the other coordinates, where one is held at a value.</summary>
/// <param name="Axis">The coordinate that is held.</param>
/// <param name="Value">Its value.</param>
/// <param name="Others">The well, whose log mass is about that coordinate's log density, up to a constant.</param>
internal sealed record CrossSection(int Axis, double Value, Well Others)
{
    private const int Evaluations = 100;

    /// <summary>A neck is followed until a section holds this much less than the heaviest, as a logarithm.</summary>
    private const double NegligibleLogMass = 9;
    private const int MostSections = 64;

    /// <summary>Gaussians this many deviations apart add up to a smooth density.</summary>
    private const double Spacing = 1.5;
    private const int SlopeDraws = 32;

    public double[] Point => Whole(Others.Point, Value);

    /// <summary>The section below the best of some starts; null if it has no well that can be measured.</summary>
    public static CrossSection? Of(EnergyProbe probe, int axis, double value, double[][] starts, CrossSection? like)
    {
        EnergyProbe others = probe.Holding(axis, value);
        IEnumerable<double[]> within = starts.Select(double[] (start) => [.. start[..axis], .. start[(axis + 1)..]]);
        Spot? spot = Descents.From(within, others, like?.Others, Evaluations).MinBy(end => end.Energy);
        if (spot is null || !double.IsFinite(spot.Energy))
        {
            return null;
        }

        Well well = new WellSurvey(others).Measure([spot], like?.Others)[0];
        return well is { IsResolved: true, Spills: false } ? new CrossSection(axis, value, well) : null;
    }

    /// <summary>
    /// Gaussians that line a neck, from a well toward a sink. Random walks slow down with a neck's width, so they never
    /// reach its last half percent.
    /// </summary>
    public static List<Well> AlongNeck(EnergyProbe probe, Well bulk, double[] sink)
    {
        double[] way = Rays.Over(Rays.Along(sink, bulk.Point, -1), bulk.Widths);
        int axis = Rays.LargestFirst(way).First();
        var wells = new List<Well>();
        CrossSection? section = Of(probe, axis, bulk.Point[axis], [bulk.Point], like: null);
        while (section?.Widened(probe, bulk.Widths[axis]) is { } well && wells.Count < MostSections)
        {
            wells.Add(well);
            if (well.LogMass < wells.Max(earlier => earlier.LogMass) - NegligibleLogMass)
            {
                break;
            }

            double value = section.Value + (Math.Sign(way[axis]) * Spacing * well.Frame.Scales[axis]);
            section = Of(probe, axis, value, [section.Point], section);
        }

        return wells;
    }

    private double[] Whole(double[] others, double held) => [.. others[..Axis], held, .. others[Axis..]];

    /// <summary>
    /// Its Gaussian in all coordinates, with the mass of a slab as thick as the spacing. Along the axis it is as wide
    /// as the distance over which the others' shape stays alike. Null if it has no finite mass.
    /// </summary>
    private Well? Widened(EnergyProbe probe, double widest)
    {
        double[] Draw(int seed) => Whole(Others.At(SearchStarts.Normals(Others.Point.Length, (ulong)seed)), Value);
        double[] slopes =
        [
            .. probe.Slopes(Enumerable.Range(0, SlopeDraws).Select(Draw)).Select(at => at.Gradient[Axis]),
        ];
        double spread = double.MinNumber(
            widest,
            1 / MathNet.Numerics.Statistics.ArrayStatistics.StandardDeviation(slopes)
        );

        WellFrame across = Others.Frame;
        double[][]? directions = across.Directions is { } turned
            ? [.. turned[..Axis].Select(Padded), Rays.Axis(Axis, probe.Dimension), .. turned[Axis..].Select(Padded)]
            : null;
        var frame = new WellFrame(Whole(across.Scales, spread), directions, Whole(across.Spreads, 1));
        double logMass = Others.LogMass + Math.Log(Spacing * spread);
        return double.IsFinite(logMass)
            ? new Well(Point, Others.Energy, Whole(Others.Widths, Math.Sqrt(2) * spread), frame, logMass)
            : null;
    }

    private double[] Padded(double[] direction) => Whole(direction, 0);
}
