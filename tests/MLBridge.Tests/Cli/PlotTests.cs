using MLBridge.Cli.Plots;
using SkiaSharp;

namespace MLBridge.Tests.Cli;

public class PlotTests
{
    private static readonly double[] Ramp = [.. Enumerable.Range(0, 41).Select(i => (i - 20) / 10.0)];

    [Fact]
    public void SiValuesAreDrawnLikeOrdinaryOnes()
    {
        static ChartPanel Draw(double length, double energy) =>
            new ChartPanel("well", "q", "U").Line(
                [.. Ramp.Select(q => q * length)],
                [.. Ramp.Select(q => q * q * energy)]
            );
        ChartPanel tiny = Draw(1e-9, 1e-21);
        var painter = new PanelPainter(tiny);

        Assert.Equal(("q (×1e-9)", "U (×1e-21)"), (painter.X.Label, painter.Y.Label));
        int ordinary = Blue(new Chart("ordinary", 1, Draw(1, 1)));
        Assert.InRange(ordinary, 300, 5000);
        Assert.InRange(Blue(new Chart("tiny", 1, tiny)), 0.9 * ordinary, 1.1 * ordinary);
    }

    [Fact]
    public void OddDataStillGivesAPicture()
    {
        double[,] map = new double[41, 41];
        for (int i = 0; i < 41 * 41; i++)
        {
            map[i / 41, i % 41] = 1e-12 * (Ramp[i / 41] + (2 * Ramp[i % 41]));
        }

        double[] wave = [.. Ramp.Select(Math.Sin)];
        double[] mostlyPositive = [.. Ramp.Select(x => Math.Exp(4 * x) - 0.001)];
        var banded = new ChartSeries(SeriesStyle.Points, Ramp, wave, "found", 0)
        {
            HalfWidths = [.. Ramp.Select(_ => 0.2)],
        };
        var force = new ChartMap("force", Ramp, [.. Ramp.Select(y => y * 1e-6)], map) { IsSigned = true };
        var figure = new Chart(
            "odd",
            3,
            new ChartPanel("empty", "x", "y").Line([], []).Line([1, 2], [double.NaN, double.PositiveInfinity]),
            new ChartPanel("flat", "x", "y").Line(Ramp, new double[41], "zero"),
            new ChartPanel("logarithmic", "x", "y") { IsLogarithmic = true }.Line(Ramp, mostlyPositive),
            new ChartPanel("band", "x", "y").Reference(Ramp, wave, "exact").Add(banded),
            new ChartPanel("map", "x", "y") { Map = force },
            new ChartPanel("blank map", "x", "y") { Map = new ChartMap("density", Ramp, Ramp, new double[41, 41]) }
        );

        Assert.True(Blue(figure) > 500);
    }

    private static int Blue(Chart figure)
    {
        using SKBitmap picture = SKBitmap.Decode(ChartPainter.ToPng(figure));
        Assert.Equal((figure.Width, figure.Height), (picture.Width, picture.Height));
        return picture.Pixels.Count(pixel => pixel.Blue > pixel.Red + 100);
    }
}
