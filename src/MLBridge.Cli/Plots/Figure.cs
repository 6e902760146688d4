using Microsoft.Extensions.Logging;
using MLBridge.Tables;
using ScottPlot;
using SkiaSharp;

namespace MLBridge.Cli.Plots;

/// <summary>Panels in rows, as one PNG picture.</summary>
/// <param name="Columns">The panels in a row.</param>
/// <param name="Panels">The panels, row by row.</param>
internal sealed record Figure(int Columns, params IReadOnlyList<Panel> Panels)
{
    private const int Margin = 6;

    // ScottPlot shares fonts and paints between plots.
    private static readonly Lock Gate = new();

    // Faces that have ∇ and Greek letters. ScottPlot's own choice can be any installed font.
    private static readonly string[] Faces = ["DejaVu Sans", "Segoe UI Symbol", "Lucida Grande", "Liberation Sans"];

    /// <summary>The size of one panel in pixels.</summary>
    public (int Width, int Height) PanelSize { get; init; } = (480, 360);

    public int Width => Math.Min(Columns, Panels.Count) * PanelSize.Width;

    public int Height => (Panels.Count + Columns - 1) / Columns * PanelSize.Height;

    public static void WarnWithoutFont(ILogger logger)
    {
        if (SKTypeface.Default.GlyphCount == 0)
        {
            logger.LogWarning(
                "this system has no fonts, so the plots have no text. Install one, such as the package fonts-dejavu-core."
            );
        }
    }

    public static byte[] Encode(SKSurface surface)
    {
        using SKPixmap pixels = surface.PeekPixels();
        using SKData png = pixels.Encode(new SKPngEncoderOptions(SKPngEncoderFilterFlags.Up, 3))
            ?? throw new IOException("a picture could not be encoded.");
        return png.ToArray();
    }

    public void Save(string path) => OutputFile.Write(path, stream => stream.Write(ToPng()));

    public byte[] ToPng()
    {
        lock (Gate)
        {
            Fonts.Default = Faces.FirstOrDefault(SKFontManager.Default.FontFamilies.Contains) ?? Fonts.Default;
            Axis.Match([.. Panels.SelectMany(panel => new[] { panel.X, panel.Y })]);
            using SKSurface surface = SKSurface.Create(new SKImageInfo(Width, Height));
            surface.Canvas.Clear(SKColors.White);
            for (int i = 0; i < Panels.Count; i++)
            {
                using Plot plot = Panels[i].ToPlot();
                using SKSurface cell = SKSurface.Create(
                    new SKImageInfo(PanelSize.Width - (2 * Margin), PanelSize.Height - Margin)
                );
                plot.Render(cell);
                surface.Canvas.DrawSurface(
                    cell,
                    (i % Columns * PanelSize.Width) + Margin,
                    i / Columns * PanelSize.Height
                );
            }

            return Encode(surface);
        }
    }
}
