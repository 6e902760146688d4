using System.Globalization;
using SkiaSharp;

namespace MLBridge.Cli.Plots;

/// <summary>
/// TensorBoard's pictures: a colour map over time, and any curves of a second panel sideways beside it. They are drawn
/// straight on Skia, because compiling ScottPlot would add a third to a short training.
/// </summary>
internal static class Sketch
{
    private const int Left = 84;
    private const int Top = 34;
    private const int MapWidth = 400;
    private const int MapHeight = 296;
    private const int SideWidth = 116;
    private const int Intervals = 4;

    private static readonly SKColor Blue = new(0, 114, 178);
    private static readonly SKColor Orange = new(230, 159, 0);
    private static readonly SKColor Red = new(200, 60, 30);
    private static readonly SKColor Grey = new(225, 225, 225);

    public static byte[] ToPng(Chart chart)
    {
        ChartMap map = chart.Panels[0].Map!;
        double low = 0;
        double high = 0;
        foreach (double value in map.Values)
        {
            if (double.IsFinite(value))
            {
                low = Math.Min(low, value);
                high = Math.Max(high, value);
            }
        }

        using SKSurface surface = SKSurface.Create(new SKImageInfo(chart.Width, chart.Height));
        using SKTypeface? face = SKTypeface.FromFamilyName("DejaVu Sans");
        using var font = new SKFont(face, 13);
        SKCanvas canvas = surface.Canvas;
        canvas.Clear(SKColors.White);
        DrawMap(canvas, map, largest: Math.Max(Math.Max(high, -low), double.Epsilon));
        string range = $"{Number(low)}{(low < 0 ? " (red)" : "")} to {Number(high)} (blue)";
        DrawFrame(canvas, font, map, $"{chart.Panels[0].Title}: {range}");
        if (chart.Panels is [_, var side])
        {
            DrawSideways(canvas, font, side, right: chart.Width);
        }

        return ChartPainter.Encode(surface);
    }

    private static void DrawMap(SKCanvas canvas, ChartMap map, double largest)
    {
        var colours = new SKColor[map.Values.Length];
        for (int cell = 0; cell < colours.Length; cell++)
        {
            (int rowFromTop, int column) = Math.DivRem(cell, map.X.Count);
            colours[cell] = Shade(map.Values[column, map.Y.Count - 1 - rowFromTop] / largest);
        }

        using var bitmap = new SKBitmap(map.X.Count, map.Y.Count) { Pixels = colours };
        using SKImage image = SKImage.FromBitmap(bitmap);
        var smoothly = new SKSamplingOptions(SKFilterMode.Linear);
        canvas.DrawImage(image, SKRect.Create(Left, Top, MapWidth, MapHeight), smoothly);
    }

    private static void DrawFrame(SKCanvas canvas, SKFont font, ChartMap map, string title)
    {
        using var ink = new SKPaint { IsAntialias = true };
        canvas.DrawText(title, Left, Top - 12, SKTextAlign.Left, font, ink);
        for (int tick = 0; tick <= Intervals; tick++)
        {
            float share = (float)tick / Intervals;
            string position = Number(double.Lerp(map.Y[0], map.Y[^1], share));
            string time = (tick == 0 ? "t = " : "") + Number(share * map.X[^1]);
            canvas.DrawText(position, Left - 6, Top + 5 + (MapHeight * (1 - share)), SKTextAlign.Right, font, ink);
            canvas.DrawText(time, Left + (MapWidth * share), Top + MapHeight + 22, SKTextAlign.Center, font, ink);
        }

        ink.IsStroke = true;
        canvas.DrawRect(Left - 0.5f, Top - 0.5f, MapWidth + 1, MapHeight + 1, ink);
    }

    private static void DrawSideways(SKCanvas canvas, SKFont font, ChartPanel panel, int right)
    {
        double peak = Math.Max(panel.Series.Max(series => series.Y.Max()), double.Epsilon);
        foreach ((int line, ChartSeries series) in panel.Series.Index())
        {
            var points = new SKPoint[series.Y.Count];
            for (int i = 0; i < points.Length; i++)
            {
                points[i].X = Left + MapWidth + 8 + (float)(SideWidth * series.Y[i] / peak);
                points[i].Y = Top + (MapHeight * (1 - ((i + 0.5f) / points.Length)));
            }

            bool isReference = series.Style == SeriesStyle.Reference;
            using var pen = new SKPaint
            {
                Color = isReference ? Orange : Blue,
                IsAntialias = true,
                StrokeWidth = isReference ? 4 : 1.5f,
                StrokeCap = SKStrokeCap.Round,
            };
            canvas.DrawPoints(SKPointMode.Polygon, points, pen);
            canvas.DrawText(series.Label ?? "", right - 6, Top - 12 + (16 * line), SKTextAlign.Right, font, pen);
        }
    }

    private static SKColor Shade(double share)
    {
        SKColor full = share < 0 ? Red : Blue;
        byte Mix(byte channel) => (byte)(255 + ((channel - 255) * Math.Abs(share)));
        return double.IsFinite(share) ? new SKColor(Mix(full.Red), Mix(full.Green), Mix(full.Blue)) : Grey;
    }

    private static string Number(double value) => value.ToString("G3", CultureInfo.InvariantCulture);
}
