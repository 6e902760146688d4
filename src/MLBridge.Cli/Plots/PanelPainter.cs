using ScottPlot;
using ScottPlot.Plottables;

namespace MLBridge.Cli.Plots;

/// <summary>Draws one panel of a chart with ScottPlot.</summary>
internal sealed class PanelPainter
{
    /// <summary>A legend with more kinds of dots would hide too many, so it stands beside the panel.</summary>
    private const int MostEntriesInside = 6;

    /// <summary>Okabe and Ito's colours, which readers with colour blindness can tell apart, then six more.</summary>
    private static readonly string[] Palette =
        "#0072B2 #E69F00 #009E73 #CC79A7 #D55E00 #56B4E9 #666666 #882255 #999933 #332288 #44DDBB #8C510A #EE3377".Split(
            ' '
        );

    /// <summary>Of paths and arrows, which lie over dots of any colour.</summary>
    private static readonly Color Ink = Color.FromHex("#1A1A1A");

    /// <summary>Where a legend may go, the best first, with its centre in shares of the panel.</summary>
    private static readonly (Alignment Place, double X, double Y)[] LegendPlaces =
    [
        (Alignment.UpperRight, 0.8, 0.87),
        (Alignment.UpperLeft, 0.2, 0.87),
        (Alignment.LowerRight, 0.8, 0.13),
        (Alignment.LowerLeft, 0.2, 0.13),
        (Alignment.UpperCenter, 0.5, 0.87),
        (Alignment.LowerCenter, 0.5, 0.13),
        (Alignment.MiddleRight, 0.8, 0.5),
    ];

    private readonly ChartPanel panel;

    public PanelPainter(ChartPanel panel)
    {
        this.panel = panel;
        X = new Axis(panel.XLabel) { Limits = panel.XLimits };
        Y = new Axis(panel.YLabel, panel.IsLogarithmic) { Limits = panel.YLimits };
        X.Include(panel.Map?.X ?? []);
        Y.Include(panel.Map?.Y ?? []);
        Coordinates[] points = [.. panel.Series.SelectMany(series => Curve(series).Concat(Band(series)))];
        X.Include(points.Select(point => point.X));
        Y.Include(points.Select(point => point.Y));
    }

    public Axis X { get; }

    public Axis Y { get; }

    public Plot ToPlot()
    {
        var plot = new Plot();
        if (panel.Map is { } map)
        {
            AddMap(plot, map);
        }

        foreach (ChartSeries series in panel.Series)
        {
            AddSeries(plot, series);
        }

        plot.Title(panel.Title, 16);
        plot.Axes.Title.Label.Bold = false;
        plot.Grid.MajorLineColor = Color.FromHex("#EEEEEE");
        X.Apply(plot.Axes.Bottom, margin: panel.Map is null ? 0.02 : 0);
        Y.Apply(plot.Axes.Left, margin: panel.Map is null ? 0.06 : 0);
        plot.Axes.Right.MinimumSize = 18;
        plot.Legend.FontSize = 13;
        plot.Legend.ShadowColor = Colors.Transparent;
        plot.Legend.OutlineColor = Color.FromHex("#CCCCCC");
        plot.Legend.BackgroundColor = Colors.White.WithAlpha(0.85);
        plot.Legend.Alignment = EmptiestPlace(plot);
        if (plot.Legend.ManualItems.Count > MostEntriesInside)
        {
            plot.ShowLegend(Edge.Right);
        }

        return plot;
    }

    private static Alignment EmptiestPlace(Plot plot)
    {
        const double HalfWidth = 0.21;
        const double HalfHeight = 0.17;
        AxisLimits box = plot.Axes.GetLimits();
        Coordinates[] drawn = [.. plot.GetPlottables<Scatter>().SelectMany(series => series.Data.GetScatterPoints())];
        bool IsCovered(Coordinates point, double x, double y) =>
            Math.Abs(((point.X - box.Left) / box.HorizontalSpan) - x) < HalfWidth
            && Math.Abs(((point.Y - box.Bottom) / box.VerticalSpan) - y) < HalfHeight;
        return LegendPlaces.MinBy(legend => drawn.Count(point => IsCovered(point, legend.X, legend.Y))).Place;
    }

    /// <summary>The ends of the ordered scale are left out, as too dark for paths and too pale for white.</summary>
    private static Color ColourOf(ChartSeries series) =>
        series.Shade is { } shade
            ? new ScottPlot.Colormaps.Plasma().GetColor(double.Lerp(0.1, 0.8, shade))
            : Color.FromHex(Palette[series.Colour % Palette.Length]);

    private static void AddLine(Plot plot, ChartSeries series, Coordinates[] points, Color colour)
    {
        Scatter line = plot.Add.ScatterLine(points, colour);
        line.LegendText = series.Label ?? "";
        line.LinePattern = series.Style == SeriesStyle.Dashed ? LinePattern.DenselyDashed : LinePattern.Solid;
        line.LineWidth = series.Style switch
        {
            SeriesStyle.Reference => 5,
            SeriesStyle.Thin => 1.5f,
            _ => 2,
        };
    }

    private static void AddDots(Plot plot, ChartSeries series, Coordinates[] points, Color colour)
    {
        bool isCloud = series.Style == SeriesStyle.Cloud;
        Scatter dots = plot.Add.ScatterPoints(points, isCloud ? colour.WithAlpha(0.45) : colour);
        dots.MarkerSize = isCloud ? 3 : 5;
        if (series.Label is not null)
        {
            var item = new LegendItem
            {
                LabelText = series.Label,
                MarkerShape = MarkerShape.FilledCircle,
                MarkerSize = 7,
                MarkerFillColor = colour,
            };
            plot.Legend.ManualItems.Add(item);
        }
    }

    private static void AddColourBar(Plot plot, Heatmap heatmap, string label)
    {
        ScottPlot.Panels.ColorBar bar = plot.Add.ColorBar(heatmap);
        bar.Label = label;
        bar.Width = 14;
        bar.Axis.MinorTickStyle.Length = 0;
        bar.LabelStyle.Bold = false;
        bar.LabelStyle.FontSize = 15;

        // Turned like the left axis's label, since ∇ the other way up reads as Δ.
        bar.LabelStyle.Rotation = -90;
        bar.LabelStyle.OffsetX = -18;
    }

    private Coordinates[] Curve(ChartSeries series) => Shown(series.X, series.Y);

    /// <summary>The outline of a series' band: out along the top, and back along the bottom.</summary>
    private Coordinates[] Band(ChartSeries series)
    {
        IReadOnlyList<double> halves = series.HalfWidths ?? [];
        Coordinates[] top = Shown(series.X, series.Y.Zip(halves, (y, half) => y + half));
        Coordinates[] bottom = Shown(series.X, series.Y.Zip(halves, (y, half) => y - half));
        return [.. top, .. Enumerable.Reverse(bottom)];
    }

    private Coordinates[] Shown(IEnumerable<double> xs, IEnumerable<double> ys) =>
        [.. xs.Zip(ys, (x, y) => new Coordinates(x, y)).Where(point => X.Shows(point.X) && Y.Shows(point.Y))];

    private Coordinates[] Placed(Coordinates[] points) =>
        Array.ConvertAll(points, point => new Coordinates(X.Place(point.X), Y.Place(point.Y)));

    private void AddSeries(Plot plot, ChartSeries series)
    {
        Color colour = ColourOf(series);
        Coordinates[] outline = Placed(Band(series));
        if (outline.Length > 0)
        {
            Polygon band = plot.Add.Polygon(outline);
            band.FillColor = colour.WithAlpha(0.25);
            band.LineWidth = 0;
        }

        Coordinates[] points = Placed(Curve(series));
        if (points.Length == 0)
        {
            return;
        }

        switch (series.Style)
        {
            case SeriesStyle.Points or SeriesStyle.Cloud:
                AddDots(plot, series, points, colour);
                break;
            case SeriesStyle.Trail:
                plot.Add.ScatterLine(points, Ink.WithAlpha(0.6)).LineWidth = 1;
                plot.Add.Marker(points[^1], MarkerShape.FilledCircle, 5, Ink);
                break;
            case SeriesStyle.Arrows:
                AddArrows(plot, series);
                break;
            default:
                AddLine(plot, series, points, colour);
                break;
        }
    }

    private void AddArrows(Plot plot, ChartSeries series)
    {
        foreach ((double[] x, double[] y) in series.X.Chunk(2).Zip(series.Y.Chunk(2)))
        {
            if (Placed(Shown(x, y)) is [var tail, var tip])
            {
                Arrow arrow = plot.Add.Arrow(tail, tip);
                arrow.ArrowFillColor = Ink;
                arrow.ArrowLineWidth = 0;
                arrow.ArrowWidth = 1.5f;
                arrow.ArrowheadWidth = 7;
                arrow.ArrowheadLength = 8;
                arrow.ArrowheadAxisLength = 7;
            }
        }
    }

    private void AddMap(Plot plot, ChartMap map)
    {
        var colours = new Axis(map.Label);
        colours.Include(map.Values.Cast<double>().SelectMany(value => new[] { value, map.IsSigned ? -value : 0 }));
        double[,] rowsFromTop = new double[map.Y.Count, map.X.Count];
        for (int i = 0; i < map.X.Count; i++)
        {
            for (int j = 0; j < map.Y.Count; j++)
            {
                double value = map.Values[i, j];
                rowsFromTop[map.Y.Count - 1 - j, i] = double.IsFinite(value) ? colours.Place(value) : double.NaN;
            }
        }

        Heatmap heatmap = plot.Add.Heatmap(rowsFromTop);
        double halfWidth = X.Place(map.X[1] - map.X[0]) / 2;
        double halfHeight = Y.Place(map.Y[1] - map.Y[0]) / 2;
        heatmap.Rectangle = new CoordinateRect(
            X.Place(map.X[0]) - halfWidth,
            X.Place(map.X[^1]) + halfWidth,
            Y.Place(map.Y[0]) - halfHeight,
            Y.Place(map.Y[^1]) + halfHeight
        );
        heatmap.Colormap = map.IsSigned ? new ScottPlot.Colormaps.Balance() : new ScottPlot.Colormaps.Viridis();
        (double low, double high) = colours.Span(margin: 0);
        heatmap.ManualRange = new ScottPlot.Range(low, high);
        heatmap.Smooth = true;
        AddColourBar(plot, heatmap, colours.Label);
        plot.HideGrid();
    }
}
