using SkiaSharp;

namespace MLBridge.Cli.Plots;

/// <summary>Draws a chart whose panels are pictures, each under its title and with sharp pixels.</summary>
internal static class PicturePainter
{
    private const int FontSize = 24;
    private const int TitleHeight = 40;
    private const int Margin = 8;

    public static SKPicture Draw(Chart chart)
    {
        using var recorder = new SKPictureRecorder();
        SKCanvas canvas = recorder.BeginRecording(SKRect.Create(chart.Width, chart.Height));
        canvas.Clear(SKColors.White);
        using SKTypeface? face = SKTypeface.FromFamilyName("DejaVu Sans");
        using var font = new SKFont(face, FontSize);
        using var ink = new SKPaint { IsAntialias = true };
        int width = chart.Width / chart.Columns;
        foreach ((int number, ChartPanel panel) in chart.Panels.Index())
        {
            int left = (number * width) + Margin;
            canvas.DrawText(panel.Title, left, TitleHeight - Margin, SKTextAlign.Left, font, ink);
            (int columns, int rows) = (panel.Map!.X.Count, panel.Map.Y.Count);
            int zoom = Math.Max(1, Math.Min((width - Margin) / columns, (chart.Height - TitleHeight) / rows));

            // The pixels are repeated here, since a viewer of SVG would blur a small image.
            SKColor At(int pixel) =>
                Colour(panel.Picture!, pixel % (zoom * columns) / zoom, rows - 1 - (pixel / (zoom * columns) / zoom));
            using var bitmap = new SKBitmap(zoom * columns, zoom * rows)
            {
                Pixels = [.. Enumerable.Range(0, zoom * columns * zoom * rows).Select(At)],
            };
            canvas.DrawBitmap(bitmap, left, TitleHeight);
        }

        return recorder.EndRecording();
    }

    private static SKColor Colour(IReadOnlyList<ChartMap> maps, int x, int y)
    {
        byte Channel(int colour) => (byte)Math.Round(byte.MaxValue * maps[colour % maps.Count].Values[x, y]);
        return double.IsNaN(maps[0].Values[x, y]) ? SKColors.White : new SKColor(Channel(0), Channel(1), Channel(2));
    }
}
