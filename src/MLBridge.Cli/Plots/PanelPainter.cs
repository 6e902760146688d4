using ScottPlot;
using ScottPlot.Plottables;
using SkiaSharp;

namespace MLBridge.Cli.Plots;

/// <summary>Draws one panel of a chart with ScottPlot.</summary>
internal sealed class PanelPainter
{
    /// <summary>A legend with more kinds of dots would hide too many, so it stands beside the panel.</summary>
    private const int MostEntriesInside = 6;

    /// <summary>A cloud of no more dots would be lost if they were faint.</summary>
    private const int FewDots = 120;

    /// <summary>Okabe and Ito's colours, which readers with colour blindness can tell apart, then six more.</summary>
    private static readonly string[] Palette =
        "#0072B2 #E69F00 #009E73 #CC79A7 #D55E00 #56B4E9 #666666 #882255 #999933 #332288 #44DDBB #8C510A #EE3377".Split(
            ' '
        );

    /// <summary>Of paths and arrows, which lie over dots of any colour.</summary>
    private static readonly Color Ink = Color.FromHex("#1A1A1A");

    private readonly ChartPanel panel;
    private readonly bool hasLegend;
    private readonly MapPainter? map;

    public PanelPainter(ChartPanel panel, bool hasLegend = true)
    {
        this.panel = panel;
        this.hasLegend = hasLegend;
        bool isBackdrop = panel.Series.Count > 0;
        map = panel.Map is null ? null : new MapPainter(panel.Map, isBackdrop);
        X = new Axis(panel.XLabel, panel.IsXLogarithmic) { Limits = panel.XLimits, Names = panel.XNames };
        Y = new Axis(panel.YLabel, panel.IsLogarithmic) { Limits = panel.YLimits };
        X.Include(panel.Map?.X ?? []);
        Y.Include(panel.Map?.Y ?? []);
        Coordinates[] points = [.. panel.Series.SelectMany(series => Curve(series).Concat(Band(series)))];
        X.Include(points.Select(point => point.X));
        Y.Include(points.Select(point => point.Y));
    }

    public Axis X { get; }

    public Axis Y { get; }

    public SKPicture Draw(int width, int height)
    {
        using var recorder = new SKPictureRecorder();
        SKCanvas canvas = recorder.BeginRecording(SKRect.Create(width, height));
        using Plot plot = ToPlot(width, height);
        plot.RenderManager.ClearCanvasBeforeEachRender = false;
        plot.Render(canvas, width - (map is null ? 0 : MapPainter.LabelWidth), height);
        map?.DrawLabel(canvas, right: width, plot.RenderManager.LastRender.DataRect.VerticalCenter);
        return recorder.EndRecording();
    }

    private Plot ToPlot(int width, int height)
    {
        var plot = new Plot();
        map?.AddTo(plot, X, Y);
        foreach (ChartSeries series in panel.Series)
        {
            AddSeries(plot, series);
        }

        plot.Title(panel.Title, 16);
        plot.Axes.Title.Label.Bold = false;
        plot.Grid.MajorLineColor = Color.FromHex("#EEEEEE");
        X.Apply(plot.Axes.Bottom, margin: panel.Map is null ? 0.03 : 0);
        Y.Apply(plot.Axes.Left, margin: panel.Map is null ? 0.06 : 0);
        plot.Axes.Right.MinimumSize = 18;
        plot.Legend.FontSize = 13;
        plot.Legend.ShadowColor = Colors.Transparent;
        plot.Legend.OutlineColor = Color.FromHex("#CCCCCC");
        plot.Legend.BackgroundColor = Colors.White.WithAlpha(0.85);
        plot.Legend.Alignment = LegendPlace.Emptiest(panel, X, Y, plot.Axes.GetLimits(), width, height);
        plot.Legend.IsVisible = hasLegend;
        if (hasLegend && plot.Legend.ManualItems.Count > MostEntriesInside)
        {
            plot.ShowLegend(Edge.Right);
        }

        return plot;
    }

    /// <summary>The ends of the ordered scale are left out, as too dark for paths and too pale for white.</summary>
    private static Color ColourOf(ChartSeries series) =>
        series.Shade is { } shade
            ? new ScottPlot.Colormaps.Plasma().GetColor(double.Lerp(0.1, 0.8, shade))
            : Color.FromHex(Palette[series.Colour % Palette.Length]);

    private static void AddLine(Plot plot, ChartSeries series, Coordinates[] points, Color colour)
    {
        Scatter line = plot.Add.ScatterLine(points, colour);
        line.MarkerSize = points.Length == 1 ? 6 : 0;
        line.MarkerShape = points.Length == 1 ? MarkerShape.FilledCircle : MarkerShape.None;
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
        bool isDense = series.Style == SeriesStyle.Cloud && points.Length > FewDots;
        bool isMark = series.Style == SeriesStyle.Marks;
        Scatter dots = plot.Add.ScatterPoints(points, isDense ? colour.WithAlpha(0.45) : colour);
        dots.MarkerSize = isDense ? 3 : 5;
        if (isMark)
        {
            dots.MarkerShape = MarkerShape.OpenCircle;
            dots.MarkerSize = 13;
            dots.MarkerLineWidth = 2.5f;
            dots.LegendText = series.Label ?? "";
        }
        else if (series.Label is not null)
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
            case SeriesStyle.Points or SeriesStyle.Cloud or SeriesStyle.Marks:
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
        if (series.Label is { } label)
        {
            plot.Legend.ManualItems.Add(
                new LegendItem
                {
                    LabelText = label,
                    LineColor = Ink,
                    LineWidth = 1.5f,
                }
            );
        }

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
}
