using ScottPlot;
using ScottPlot.Plottables;
using SkiaSharp;

namespace MLBridge.Cli.Plots;

/// <summary>Draws a panel's colour map and its bar.</summary>
internal sealed class MapPainter
{
    /// <summary>The strip that the bar's label has to itself, so that no width of the ticks can reach it.</summary>
    public const int LabelWidth = 32;

    private const int FontSize = 15;

    private readonly ChartMap map;
    private readonly bool isBackdrop;
    private readonly Axis colours;

    /// <param name="map">The numbers.</param>
    /// <param name="isBackdrop">Whether dark lines lie over it, which need paler colours.</param>
    public MapPainter(ChartMap map, bool isBackdrop)
    {
        this.map = map;
        this.isBackdrop = isBackdrop;
        colours = new Axis(map.Label);
        colours.Include(map.Values.Cast<double>().SelectMany(value => new[] { value, map.IsSigned ? -value : 0 }));
    }

    public void AddTo(Plot plot, Axis x, Axis y)
    {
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
        double halfWidth = x.Place(map.X[1] - map.X[0]) / 2;
        double halfHeight = y.Place(map.Y[1] - map.Y[0]) / 2;
        heatmap.Rectangle = new CoordinateRect(
            x.Place(map.X[0]) - halfWidth,
            x.Place(map.X[^1]) + halfWidth,
            y.Place(map.Y[0]) - halfHeight,
            y.Place(map.Y[^1]) + halfHeight
        );
        heatmap.Colormap = Scale();
        (double low, double high) = colours.Span(margin: 0);
        heatmap.ManualRange = new ScottPlot.Range(low, high);
        heatmap.Smooth = true;
        ScottPlot.Panels.ColorBar bar = plot.Add.ColorBar(heatmap);
        bar.Width = 14;
        bar.Axis.MinorTickStyle.Length = 0;
        bar.Axis.TickLabelStyle.FontSize = 13;
        bar.Axis.TickGenerator = Axis.Ticks(spacing: 28);
        plot.HideGrid();
    }

    /// <summary>It is turned like the left axis's label, since ∇ the other way up reads as Δ.</summary>
    public void DrawLabel(SKCanvas canvas, float right, float middle)
    {
        const int Gap = 17;
        using SKTypeface? face = SKTypeface.FromFamilyName(Fonts.Default);
        using var font = new SKFont(face, FontSize);
        using var ink = new SKPaint { IsAntialias = true };
        canvas.Save();
        canvas.Translate(right - Gap, middle);
        canvas.RotateDegrees(-90);
        canvas.DrawText(colours.Label, 0, 0, SKTextAlign.Center, font, ink);
        canvas.Restore();
    }

    private IColormap Scale()
    {
        if (map.IsSigned)
        {
            return new ScottPlot.Colormaps.Balance();
        }

        Color[] pale = [Color.FromHex("#5B9BD5"), Color.FromHex("#9FD8C0"), Color.FromHex("#FFF3B0")];
        return isBackdrop ? new ScottPlot.Colormaps.CustomInterpolated(pale) : new ScottPlot.Colormaps.Viridis();
    }
}
