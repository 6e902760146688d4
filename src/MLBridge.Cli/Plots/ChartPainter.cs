using Microsoft.Extensions.Logging;
using ScottPlot;
using SkiaSharp;

namespace MLBridge.Cli.Plots;

/// <summary>Draws a chart's panels in rows, as one PNG picture.</summary>
internal static class ChartPainter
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

    public static void Save(Chart chart, string folder) =>
        SafeFiles.Write(Path.Join(folder, chart.Name + ".png"), ToPng(chart));

    public static byte[] ToPng(Chart chart)
    {
        PanelPainter[] panels = [.. chart.Panels.Select(panel => new PanelPainter(panel))];
        Axis.Match([.. panels.SelectMany(panel => new[] { panel.X, panel.Y })]);
        int rows = (panels.Length + chart.Columns - 1) / chart.Columns;
        int width = chart.Width / chart.Columns;
        int height = chart.Height / rows;
        lock (Gate)
        {
            Fonts.Default = Faces.FirstOrDefault(SKFontManager.Default.FontFamilies.Contains) ?? Fonts.Default;
            using SKSurface surface = SKSurface.Create(new SKImageInfo(chart.Width, chart.Height));
            surface.Canvas.Clear(SKColors.White);
            foreach ((int i, PanelPainter panel) in panels.Index())
            {
                (int row, int column) = Math.DivRem(i, chart.Columns);
                using Plot plot = panel.ToPlot();
                using SKSurface cell = SKSurface.Create(new SKImageInfo(width - (2 * Margin), height - Margin));
                plot.Render(cell);
                surface.Canvas.DrawSurface(cell, (column * width) + Margin, row * height);
            }

            return Encode(surface);
        }
    }
}
