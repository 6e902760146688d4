using System.Text;
using System.Text.RegularExpressions;
using Microsoft.Extensions.Logging;
using ScottPlot;
using SkiaSharp;

namespace MLBridge.Cli.Plots;

/// <summary>Draws a chart's panels in rows, as PNG and as SVG.</summary>
internal static partial class ChartPainter
{
    private const int Margin = 6;

    /// <summary>Of zlib's nine. Higher ones take much longer.</summary>
    private const int CompressionLevel = 3;

    /// <summary>ScottPlot shares fonts and paints between plots.</summary>
    private static readonly Lock Gate = new();

    /// <summary>Faces that have ∇ and Greek letters. ScottPlot's own choice can be any installed font.</summary>
    private static readonly string[] Faces = ["DejaVu Sans", "Segoe UI Symbol", "Lucida Grande", "Liberation Sans"];

    public static void WarnWithoutFont(ILogger logger)
    {
        if (SKTypeface.Default.GlyphCount == 0)
        {
            logger.LogWarning(
                "this system has no fonts, so the plots have no text. "
                    + "Install one, such as the package fonts-dejavu-core."
            );
        }
    }

    public static byte[] Encode(SKSurface surface)
    {
        using SKPixmap pixels = surface.PeekPixels();
        using SKData png = pixels.Encode(new SKPngEncoderOptions(SKPngEncoderFilterFlags.Up, CompressionLevel))
            ?? throw new IOException("a picture could not be encoded.");
        return png.ToArray();
    }

    /// <summary>Writes the pictures of a chart, and the numbers behind them.</summary>
    public static void Save(Chart chart, string folder)
    {
        SavePictures(chart, folder);
        SafeFiles.Write(Path.Join(folder, chart.Name + ".csv"), Encoding.UTF8.GetBytes(chart.ToCsv()));
    }

    public static void SavePictures(Chart chart, string folder)
    {
        using SKPicture drawing = Draw(chart);
        SafeFiles.Write(Path.Join(folder, chart.Name + ".png"), ToPng(drawing, chart));
        SafeFiles.Write(Path.Join(folder, chart.Name + ".svg"), ToSvg(drawing, chart));
    }

    public static byte[] ToPng(Chart chart)
    {
        using SKPicture drawing = Draw(chart);
        return ToPng(drawing, chart);
    }

    private static byte[] ToPng(SKPicture drawing, Chart chart)
    {
        using SKSurface surface = SKSurface.Create(new SKImageInfo(chart.Width, chart.Height));
        drawing.Playback(surface.Canvas);
        return Encode(surface);
    }

    private static byte[] ToSvg(SKPicture drawing, Chart chart)
    {
        using var stream = new MemoryStream();
        using (SKCanvas canvas = SKSvgCanvas.Create(SKRect.Create(chart.Width, chart.Height), stream))
        {
            drawing.Playback(canvas);
        }

        // Skia gives no view box, without which the picture would be cropped, not scaled.
        string box = FormattableString.Invariant($"<svg viewBox=\"0 0 {chart.Width} {chart.Height}\" ");
        string svg = Encoding.UTF8.GetString(stream.ToArray()).Replace("<svg ", box);

        // A reader who lacks our font should not get a serif one.
        return Encoding.UTF8.GetBytes(FontFamily().Replace(svg, "$0, sans-serif"));
    }

    [GeneratedRegex("font-family=\"[^\"]+")]
    private static partial Regex FontFamily();

    /// <summary>Lays the chart out once, for both formats.</summary>
    private static SKPicture Draw(Chart chart)
    {
        if (chart.Panels[0].Picture is not null)
        {
            return PicturePainter.Draw(chart);
        }

        var legendsShown = new HashSet<string>();
        bool HasNewLegend(ChartPanel panel) =>
            legendsShown.Add(string.Join('\n', panel.Series.Select(series => series.Label).OfType<string>()));
        PanelPainter[] panels = [.. chart.Panels.Select(panel => new PanelPainter(panel, HasNewLegend(panel)))];
        Axis.Match([.. panels.SelectMany(panel => new[] { panel.X, panel.Y })]);
        int rows = (panels.Length + chart.Columns - 1) / chart.Columns;
        int width = chart.Width / chart.Columns;
        int height = chart.Height / rows;
        lock (Gate)
        {
            Fonts.Default = Faces.FirstOrDefault(SKFontManager.Default.FontFamilies.Contains) ?? Fonts.Default;
            using var recorder = new SKPictureRecorder();
            SKCanvas canvas = recorder.BeginRecording(SKRect.Create(chart.Width, chart.Height));
            canvas.Clear(SKColors.White);
            foreach ((int i, PanelPainter panel) in panels.Index())
            {
                (int row, int column) = Math.DivRem(i, chart.Columns);
                using SKPicture cell = panel.Draw(width - (2 * Margin), height - Margin);
                canvas.DrawPicture(cell, (column * width) + Margin, row * height);
            }

            return recorder.EndRecording();
        }
    }
}
