using System.Globalization;
using MLBridge.Controls;
using MLBridge.Evaluation;
using SkiaSharp;

namespace MLBridge.Cli.Plots;

/// <summary>
/// TensorBoard's pictures: colour maps over time and the first coordinate. They are drawn straight on Skia, because
/// compiling ScottPlot would add a third to a short training.
/// </summary>
internal static class Sketch
{
    private const int Width = 620,
        Height = 360,
        Left = 84,
        Top = 34,
        MapWidth = 400,
        MapHeight = 296,
        Side = 116;

    private static readonly SKColor Blue = new(0, 114, 178),
        Orange = new(230, 159, 0),
        Red = new(200, 60, 30);

    public static IEnumerable<(string Tag, byte[] Png, int Width, int Height)> All(Portrait portrait) =>
        [("pictures/density", Density(portrait), Width, Height), ("pictures/drift", Drift(portrait), Width, Height)];

    private static byte[] Density(Portrait portrait)
    {
        double[] wanted = Histogram.Density(portrait.Wanted.Column(0), portrait.Axis),
            reached = portrait.Densities[^1];
        return Draw(
            portrait,
            portrait.Dimension == 1 ? "density of q" : "density of q1",
            (n, i) => portrait.Densities[n][i],
            (canvas, font) =>
            {
                double peak = Math.Max(Math.Max(wanted.Max(), reached.Max()), double.Epsilon);
                Curve(canvas, font, "wanted", wanted, peak, Orange, 4, line: 0);
                Curve(canvas, font, "reached", reached, peak, Blue, 1.5f, line: 1);
            }
        );
    }

    private static byte[] Drift(Portrait portrait)
    {
        Range[] visited = new Range[portrait.Times.Length];
        for (int n = 0; n < visited.Length; n++)
        {
            visited[n] = portrait.Visited(n);
        }

        string title = portrait.Dimension == 1 ? "∇U where the paths go" : "∂U/∂q1 where the paths go";
        return Draw(
            portrait,
            title,
            (n, i) => i >= visited[n].Start.Value && i < visited[n].End.Value ? portrait.Gradient[n, i] : double.NaN,
            null
        );
    }

    private static byte[] Draw(
        Portrait portrait,
        string title,
        Func<int, int, double> value,
        Action<SKCanvas, SKFont>? beside
    )
    {
        (int columns, int rows) = (portrait.Times.Length, portrait.Axis.Count);
        double low = 0,
            high = 0;
        for (int cell = 0; cell < columns * rows; cell++)
        {
            double found = value(cell % columns, cell / columns);
            (low, high) = double.IsFinite(found) ? (Math.Min(low, found), Math.Max(high, found)) : (low, high);
        }

        var colours = new SKColor[columns * rows];
        for (int cell = 0; cell < colours.Length; cell++)
        {
            colours[cell] = Shade(
                value(cell % columns, rows - 1 - (cell / columns)) / Math.Max(Math.Max(high, -low), double.Epsilon)
            );
        }

        using var map = new SKBitmap(columns, rows) { Pixels = colours };
        using SKImage image = SKImage.FromBitmap(map);
        using SKSurface surface = SKSurface.Create(new SKImageInfo(Width, Height));
        using SKTypeface? face = SKTypeface.FromFamilyName("DejaVu Sans");
        using var font = new SKFont(face, 13);
        using var ink = new SKPaint { IsAntialias = true };
        SKCanvas canvas = surface.Canvas;
        canvas.Clear(SKColors.White);
        canvas.DrawImage(
            image,
            SKRect.Create(Left, Top, MapWidth, MapHeight),
            new SKSamplingOptions(SKFilterMode.Linear)
        );
        canvas.DrawText(
            $"{title}: {Number(low)}{(low < 0 ? " (red)" : "")} to {Number(high)} (blue)",
            Left,
            Top - 12,
            SKTextAlign.Left,
            font,
            ink
        );
        for (int tick = 0; tick <= 4; tick++)
        {
            canvas.DrawText(
                Number(portrait.Axis[tick * (rows - 1) / 4.0]),
                Left - 6,
                Top + 5 + (MapHeight * (4 - tick) / 4),
                SKTextAlign.Right,
                font,
                ink
            );
            canvas.DrawText(
                (tick == 0 ? "t = " : "") + Number(portrait.Times[^1] * tick / 4),
                Left + (MapWidth * tick / 4),
                Top + MapHeight + 22,
                SKTextAlign.Center,
                font,
                ink
            );
        }

        ink.IsStroke = true;
        canvas.DrawRect(Left - 0.5f, Top - 0.5f, MapWidth + 1, MapHeight + 1, ink);
        beside?.Invoke(canvas, font);
        return Figure.Encode(surface);
    }

    /// <summary>A density drawn sideways, to the right of the map's last column.</summary>
    private static void Curve(
        SKCanvas canvas,
        SKFont font,
        string label,
        double[] density,
        double peak,
        SKColor colour,
        float width,
        int line
    )
    {
        var points = new SKPoint[density.Length];
        for (int i = 0; i < points.Length; i++)
        {
            points[i] = new SKPoint(
                Left + MapWidth + 8 + (float)(Side * density[i] / peak),
                Top + (MapHeight * (1 - ((i + 0.5f) / points.Length)))
            );
        }

        using var pen = new SKPaint
        {
            Color = colour,
            IsAntialias = true,
            StrokeWidth = width,
            StrokeCap = SKStrokeCap.Round,
        };
        canvas.DrawPoints(SKPointMode.Polygon, points, pen);
        canvas.DrawText(label, Width - 6, Top - 12 + (16 * line), SKTextAlign.Right, font, pen);
    }

    private static SKColor Shade(double share)
    {
        SKColor full = share < 0 ? Red : Blue;
        byte Mix(byte channel) => (byte)(255 + ((channel - 255) * Math.Abs(share)));
        return double.IsFinite(share)
            ? new SKColor(Mix(full.Red), Mix(full.Green), Mix(full.Blue))
            : new SKColor(225, 225, 225);
    }

    private static string Number(double value) => value.ToString("G3", CultureInfo.InvariantCulture);
}
