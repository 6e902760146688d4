using System.Globalization;
using SkiaSharp;

namespace MLBridge.Cli.Plots;

/// <summary>
/// TensorBoard's pictures: a colour map over time, and any curves of a second panel sideways beside it. They are drawn
/// straight on Skia, because compiling ScottPlot would add a third to a short training.
/// </summary>
internal static class Sketch
{
    private const int Left = 128;
    private const int Top = 84;
    private const int Bottom = 424;
    private const int RightMargin = 16;
    private const int SideWidth = 130;
    private const int Intervals = 2;

    /// <summary>
    /// A card shows the picture at half its size by dropping pixels, so every stroke must be two wide.
    /// </summary>
    private const int FontSize = 24;
    private const int LineHeight = 32;

    private static readonly SKColor Blue = new(0, 114, 178);
    private static readonly SKColor Orange = new(230, 159, 0);
    private static readonly SKColor Red = new(200, 60, 30);
    private static readonly SKColor Grey = new(225, 225, 225);

    public static byte[] ToPng(Chart chart)
    {
        if (chart.Panels[0].Picture is not null)
        {
            return ChartPainter.ToPng(chart);
        }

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
        using var font = new SKFont(face, FontSize) { Embolden = true };
        using var ink = new SKPaint { IsAntialias = true };
        SKCanvas canvas = surface.Canvas;
        canvas.Clear(SKColors.White);
        int right = chart.Width - RightMargin;
        var frame = new SKRect(Left, Top, chart.Panels.Count > 1 ? right - SideWidth : right, Bottom);
        DrawMap(canvas, frame, map, largest: Math.Max(Math.Max(high, -low), double.Epsilon));
        DrawFrame(canvas, frame, font, map);
        string range = $"{Number(low)}{(low < 0 ? " (red)" : "")} to {Number(high)} (blue)";
        canvas.DrawText(chart.Panels[0].Title, RightMargin, LineHeight, SKTextAlign.Left, font, ink);
        canvas.DrawText(range, RightMargin, 2 * LineHeight, SKTextAlign.Left, font, ink);
        if (chart.Panels is [_, var side])
        {
            DrawSideways(canvas, new SKRect(frame.Right + RightMargin, Top, right, Bottom), font, side);
        }

        return ChartPainter.Encode(surface);
    }

    private static void DrawMap(SKCanvas canvas, SKRect frame, ChartMap map, double largest)
    {
        var colours = new SKColor[map.Values.Length];
        for (int cell = 0; cell < colours.Length; cell++)
        {
            (int rowFromTop, int column) = Math.DivRem(cell, map.X.Count);
            colours[cell] = Shade(map.Values[column, map.Y.Count - 1 - rowFromTop] / largest);
        }

        using var bitmap = new SKBitmap(map.X.Count, map.Y.Count) { Pixels = colours };
        using SKImage image = SKImage.FromBitmap(bitmap);
        canvas.DrawImage(image, frame, new SKSamplingOptions(SKFilterMode.Linear));
    }

    private static void DrawFrame(SKCanvas canvas, SKRect frame, SKFont font, ChartMap map)
    {
        using var ink = new SKPaint { IsAntialias = true, StrokeWidth = 2 };
        for (int tick = 0; tick <= Intervals; tick++)
        {
            float share = (float)tick / Intervals;
            string position = Number(double.Lerp(map.Y[0], map.Y[^1], share));
            float baseline = float.Lerp(frame.Bottom, frame.Top + (0.75f * FontSize), share);
            canvas.DrawText(position, frame.Left - 8, baseline, SKTextAlign.Right, font, ink);
        }

        canvas.DrawText("t = " + Number(map.X[0]), frame.Left, Bottom + LineHeight, SKTextAlign.Left, font, ink);
        canvas.DrawText(Number(map.X[^1]), frame.Right, Bottom + LineHeight, SKTextAlign.Right, font, ink);
        ink.IsStroke = true;
        canvas.DrawRect(frame, ink);
    }

    private static void DrawSideways(SKCanvas canvas, SKRect frame, SKFont font, ChartPanel panel)
    {
        double peak = Math.Max(panel.Series.Max(series => series.Y.Max()), double.Epsilon);
        foreach ((int line, ChartSeries series) in panel.Series.Index())
        {
            var points = new SKPoint[series.Y.Count];
            for (int i = 0; i < points.Length; i++)
            {
                points[i].X = frame.Left + (float)(frame.Width * series.Y[i] / peak);
                points[i].Y = frame.Bottom - (frame.Height * (i + 0.5f) / points.Length);
            }

            bool isReference = series.Style == SeriesStyle.Reference;
            using var pen = new SKPaint
            {
                Color = isReference ? Orange : Blue,
                IsAntialias = true,
                StrokeWidth = isReference ? 7 : 3,
                StrokeCap = SKStrokeCap.Round,
            };
            canvas.DrawPoints(SKPointMode.Polygon, points, pen);
            canvas.DrawText(series.Label ?? "", frame.Right, LineHeight * (line + 1), SKTextAlign.Right, font, pen);
        }
    }

    private static SKColor Shade(double share)
    {
        SKColor full = share < 0 ? Red : Blue;
        byte Mix(byte channel) => (byte)(255 + ((channel - 255) * Math.Abs(share)));
        return double.IsFinite(share) ? new SKColor(Mix(full.Red), Mix(full.Green), Mix(full.Blue)) : Grey;
    }

    /// <summary>With true minus signs, which are longer than hyphens, and short exponents.</summary>
    private static string Number(double value)
    {
        bool readsPlainly = Math.Abs(value) is 0 or (>= 0.01 and < 1000);
        return value.ToString(readsPlainly ? "G3" : "0.#e0", CultureInfo.InvariantCulture).Replace('-', '−');
    }
}
