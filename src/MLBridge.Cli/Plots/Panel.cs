using MLBridge.Estimators;
using ScottPlot;
using ScottPlot.Plottables;

namespace MLBridge.Cli.Plots;

/// <summary>One pair of axes and what is drawn on it, in the user's units. Values that are not finite are left out.</summary>
internal sealed class Panel
{
    // Okabe and Ito's colours, which readers with colour blindness can tell apart.
    private static readonly string[] Palette =
    [
        "#0072B2",
        "#E69F00",
        "#009E73",
        "#CC79A7",
        "#D55E00",
        "#56B4E9",
        "#666666",
    ];

    private readonly string title;
    private readonly List<Action<Plot>> layers = [];
    private bool filled;

    public Panel(string title, string x, string y, bool logX = false, bool logY = false)
    {
        (this.title, X, Y) = (title, new Axis(x, logX), new Axis(y, logY));
    }

    public Axis X { get; }

    public Axis Y { get; }

    /// <summary>A curve. By convention colour 0 is our result and colour 1 what it is compared with.</summary>
    public Panel Line(
        double[] x,
        double[] y,
        string? label = null,
        int colour = 0,
        bool dashed = false,
        float width = 2
    ) => Layer(x, y, (plot, xs, ys) =>
        {
            Scatter line = plot.Add.ScatterLine(xs, ys, Colour(colour));
            (line.LegendText, line.LineWidth, line.LinePattern) = (
                label ?? "",
                width,
                dashed ? LinePattern.DenselyDashed : LinePattern.Solid
            );
        });

    /// <summary>What a result is compared with: a broad line that stays visible under it. Add it first.</summary>
    public Panel Reference(double[] x, double[] y, string? label = null) => Line(x, y, label, colour: 1, width: 5);

    public Panel Points(
        double[] x,
        double[] y,
        string? label = null,
        int colour = 0,
        float size = 5,
        double opacity = 1
    ) => Layer(x, y, (plot, xs, ys) =>
        {
            Scatter points = plot.Add.ScatterPoints(xs, ys, Colour(colour).WithAlpha(opacity));
            points.MarkerSize = size;
            if (label is not null)
            {
                plot.Legend.ManualItems.Add(
                    new LegendItem
                    {
                        LabelText = label,
                        MarkerShape = MarkerShape.FilledCircle,
                        MarkerSize = 7,
                        MarkerFillColor = Colour(colour),
                    }
                );
            }
        });

    /// <summary>The shaded range y ± halfWidth.</summary>
    public Panel Band(double[] x, double[] y, double[] halfWidth, int colour = 0)
    {
        int[] kept = [.. Enumerable.Range(0, x.Length).Where(i => double.IsFinite(y[i] + halfWidth[i]))];
        int[] back = [.. kept.AsEnumerable().Reverse()];
        double[] around = [.. kept.Select(i => x[i]), .. back.Select(i => x[i])];
        double[] edge = [.. kept.Select(i => y[i] + halfWidth[i]), .. back.Select(i => y[i] - halfWidth[i])];
        return Layer(around, edge, (plot, xs, ys) =>
        {
            Polygon band = plot.Add.Polygon(xs, ys);
            (band.FillColor, band.LineWidth) = (Colour(colour).WithAlpha(0.25), 0);
        });
    }

    /// <summary>A colour map with a bar. <c>values[i, j]</c> belongs to <c>x[i]</c> and <c>y[j]</c>, which rise in even steps.</summary>
    /// <param name="x">The centres of the columns.</param>
    /// <param name="y">The centres of the rows.</param>
    /// <param name="values">NaN leaves a cell blank.</param>
    /// <param name="label">What the colour means.</param>
    /// <param name="signed">Whether to centre the colours on zero.</param>
    public Panel Map(double[] x, double[] y, double[,] values, string label, bool signed = false)
    {
        var colours = new Axis(label);
        colours.Include(values.Cast<double>().SelectMany(value => new[] { value, signed ? -value : 0 }));
        X.Include(x);
        Y.Include(y);
        filled = true;
        layers.Add(plot =>
        {
            double[,] rows = new double[y.Length, x.Length];
            for (int i = 0; i < x.Length; i++)
            {
                for (int j = 0; j < y.Length; j++)
                {
                    rows[y.Length - 1 - j, i] = double.IsFinite(values[i, j])
                        ? colours.Place(values[i, j])
                        : double.NaN;
                }
            }

            Heatmap map = plot.Add.Heatmap(rows);
            double dx = X.Place(x[1] - x[0]) / 2,
                dy = Y.Place(y[1] - y[0]) / 2;
            map.Rectangle = new CoordinateRect(
                X.Place(x[0]) - dx,
                X.Place(x[^1]) + dx,
                Y.Place(y[0]) - dy,
                Y.Place(y[^1]) + dy
            );
            map.Colormap = signed ? new ScottPlot.Colormaps.Balance() : new ScottPlot.Colormaps.Viridis();
            map.ManualRange = new ScottPlot.Range(colours.Span(0).Low, colours.Span(0).High);
            map.Smooth = true;
            ScottPlot.Panels.ColorBar bar = plot.Add.ColorBar(map);
            (bar.Label, bar.LabelStyle.Bold, bar.LabelStyle.FontSize, bar.Width) = (colours.Label, false, 15, 14);

            // Turned like the left axis's label, since ∇ the other way up reads as Δ.
            (bar.LabelStyle.Rotation, bar.LabelStyle.OffsetX) = (-90, -18);
            bar.Axis.MinorTickStyle.Length = 0;
            plot.HideGrid();
        });
        return this;
    }

    public Plot ToPlot()
    {
        var plot = new Plot();
        layers.ForEach(layer => layer(plot));
        plot.Title(title, 16);
        plot.Axes.Title.Label.Bold = false;
        plot.Grid.MajorLineColor = Color.FromHex("#EEEEEE");
        X.Apply(plot.Axes.Bottom, filled ? 0 : 0.02);
        Y.Apply(plot.Axes.Left, filled ? 0 : 0.06);
        plot.Axes.Right.MinimumSize = 18;
        plot.Legend.FontSize = 13;
        plot.Legend.ShadowColor = Colors.Transparent;
        plot.Legend.OutlineColor = Color.FromHex("#CCCCCC");
        plot.Legend.BackgroundColor = Colors.White.WithAlpha(0.85);
        plot.Legend.Alignment = EmptiestPlace(plot);
        return plot;
    }

    private static Color Colour(int index) => Color.FromHex(Palette[index % Palette.Length]);

    private static Alignment EmptiestPlace(Plot plot)
    {
        AxisLimits box = plot.Axes.GetLimits();
        (double X, double Y)[] drawn =
        [
            .. plot.GetPlottables<Scatter>()
                .SelectMany(series => series.Data.GetScatterPoints())
                .Select(point =>
                    ((point.X - box.Left) / box.HorizontalSpan, (point.Y - box.Bottom) / box.VerticalSpan)
                ),
        ];
        (Alignment Place, double X, double Y)[] places =
        [
            (Alignment.UpperRight, 0.8, 0.87),
            (Alignment.UpperLeft, 0.2, 0.87),
            (Alignment.LowerRight, 0.8, 0.13),
            (Alignment.LowerLeft, 0.2, 0.13),
            (Alignment.UpperCenter, 0.5, 0.87),
            (Alignment.LowerCenter, 0.5, 0.13),
            (Alignment.MiddleRight, 0.8, 0.5),
        ];
        return places
            .MinBy(place =>
                drawn.Count(point => Math.Abs(point.X - place.X) < 0.21 && Math.Abs(point.Y - place.Y) < 0.17)
            )
            .Place;
    }

    private Panel Layer(double[] x, double[] y, Action<Plot, double[], double[]> draw)
    {
        int[] kept = [.. Enumerable.Range(0, x.Length).Where(i => X.Shows(x[i]) && Y.Shows(y[i]))];
        X.Include(kept.Select(i => x[i]));
        Y.Include(kept.Select(i => y[i]));
        if (kept.Length > 0)
        {
            // The scale is known only when every layer has been added.
            layers.Add(plot => draw(plot, [.. kept.Select(i => X.Place(x[i]))], [.. kept.Select(i => Y.Place(y[i]))]));
        }

        return this;
    }
}
