using ScottPlot;

namespace MLBridge.Cli.Plots;

/// <summary>Finds where a legend hides least.</summary>
internal static class LegendPlace
{
    /// <summary>Rough sizes in pixels: of a legend's parts, and of what surrounds the data in a panel.</summary>
    private const double LetterWidth = 7.2;
    private const double SymbolWidth = 60;
    private const double RowHeight = 22;
    private const double Padding = 22;
    private const double Surroundings = 85;

    /// <summary>A curve counts as this many points at least, so that a straight line is seen all along.</summary>
    private const int PointsOfCurve = 60;

    /// <summary>
    /// The best first, each with its position across the free room, from the left and from the bottom.
    /// </summary>
    private static readonly (Alignment Place, double X, double Y)[] Places =
    [
        (Alignment.UpperRight, 1, 1),
        (Alignment.UpperLeft, 0, 1),
        (Alignment.LowerRight, 1, 0),
        (Alignment.LowerLeft, 0, 0),
        (Alignment.UpperCenter, 0.5, 1),
        (Alignment.LowerCenter, 0.5, 0),
        (Alignment.MiddleRight, 1, 0.5),
        (Alignment.MiddleLeft, 0, 0.5),
        (Alignment.MiddleCenter, 0.5, 0.5),
    ];

    public static Alignment Emptiest(ChartPanel panel, Axis x, Axis y, AxisLimits box, int width, int height)
    {
        string[] labels = [.. panel.Series.Select(series => series.Label).OfType<string>()];
        if (labels is [])
        {
            return Places[0].Place;
        }

        double across = (SymbolWidth + (LetterWidth * labels.Max(label => label.Length))) / (width - Surroundings);
        double down = (Padding + (RowHeight * labels.Length)) / (height - Surroundings);
        Coordinates Share(double a, double b) =>
            new((x.Place(a) - box.Left) / box.HorizontalSpan, (y.Place(b) - box.Bottom) / box.VerticalSpan);
        Coordinates[] drawn =
        [
            .. panel.Series.SelectMany(series => Spread(series, [.. series.X.Zip(series.Y, Share)])),
        ];
        static bool IsWithin(double share, double position, double size) =>
            Math.Abs(share - double.Lerp(size / 2, 1 - (size / 2), position)) < size / 2;
        return Places
            .MinBy(legend => drawn.Count(at => IsWithin(at.X, legend.X, across) && IsWithin(at.Y, legend.Y, down)))
            .Place;
    }

    /// <summary>Points along a curve; and for a mark, which must be seen, as many as a whole curve has.</summary>
    private static IEnumerable<Coordinates> Spread(ChartSeries series, Coordinates[] points)
    {
        static Coordinates Between(Coordinates a, Coordinates b, double share) =>
            new(double.Lerp(a.X, b.X, share), double.Lerp(a.Y, b.Y, share));
        int each = 1 + (PointsOfCurve / Math.Max(1, points.Length - 1));
        return series.Style switch
        {
            SeriesStyle.Marks => points.SelectMany(point => Enumerable.Repeat(point, PointsOfCurve)),
            SeriesStyle.Points or SeriesStyle.Cloud or SeriesStyle.Arrows => points,
            _ => from pair in points.Zip(points.Skip(1))
            from step in Enumerable.Range(0, each)
            select Between(pair.First, pair.Second, (double)step / each),
        };
    }
}
