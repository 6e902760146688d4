using MLBridge.Platform;

namespace MLBridge.Charts;

/// <summary>Where paths end, as a grid of images beside one of the final end.</summary>
internal static class ImageGrid
{
    /// <summary>The images along each side.</summary>
    private const int Side = 8;

    /// <summary>A panel is about so many pixels wide, with a whole number of them for each pixel of an image.</summary>
    private const int PanelPixels = 480;

    /// <summary>Three channels are red, green and blue. Any other number are shown by their mean, in grey.</summary>
    private static readonly string[] ColourNames = ["red", "green", "blue"];

    /// <param name="image">The rows, columns and channels.</param>
    /// <param name="reached">The paths' last states.</param>
    /// <param name="wanted">Rows of the final end, whose range runs from black to white.</param>
    public static Chart Of(int[] image, double[,] reached, double[,] wanted)
    {
        (int rows, int columns, int channels) = (image[0], image[1], image[2]);
        double[] values = wanted.Flat().ToArray();
        (double low, double range) = (values.Min(), Math.Max(values.Max() - values.Min(), double.Epsilon));
        int shown = channels == ColourNames.Length ? channels : 1;

        // A blank line follows each image.
        double Brightness(double[,] images, int x, int y, int colour)
        {
            (int across, int column) = Math.DivRem(x, columns + 1);
            (int down, int row) = Math.DivRem(y, rows + 1);
            int number = (down * Side) + across;
            if (column == columns || row == rows || number >= images.GetLength(0))
            {
                return double.NaN;
            }

            int first = (((row * columns) + column) * channels) + colour;
            double value = Enumerable.Range(first, channels / shown).Average(place => images[number, place]);
            return Math.Clamp((value - low) / range, 0, 1);
        }

        (int width, int height) = (Side * (columns + 1), Side * (rows + 1));
        double[] xs = [.. Enumerable.Range(0, width).Select(x => (double)x)];
        double[] ys = [.. Enumerable.Range(0, height).Select(y => (double)y)];
        ChartPanel Panel(string title, double[,] images)
        {
            ChartMap Map(int colour) =>
                new(shown == 1 ? "grey" : ColourNames[colour], xs, ys, (x, y) =>
                    Brightness(images, x, height - 1 - y, colour)
                );
            ChartMap[] maps = [.. Enumerable.Range(0, shown).Select(Map)];
            return new ChartPanel(title, "column", "row") { Map = maps[0], Picture = maps };
        }

        int zoom = Math.Max(1, PanelPixels / Math.Max(width, height));
        const int Heading = 48;
        return new Chart("samples", 2, Panel("where paths end", reached), Panel("the final end", wanted))
        {
            PanelSize = (Math.Max(zoom * width, PanelPixels / 2) + (Heading / 2), (zoom * height) + Heading),
        };
    }
}
