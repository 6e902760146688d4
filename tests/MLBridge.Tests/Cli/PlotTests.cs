using MLBridge.Cli.Plots;
using SkiaSharp;

namespace MLBridge.Tests.Cli;

public class PlotTests
{
    private static readonly double[] Ramp = [.. Enumerable.Range(0, 41).Select(i => (i - 20) / 10.0)];

    [Fact]
    public void SiValuesAreDrawnLikeOrdinaryOnes()
    {
        static Panel Draw(double length, double energy) =>
            new Panel("well", "q", "U").Line([.. Ramp.Select(q => q * length)], [.. Ramp.Select(q => q * q * energy)]);
        Panel tiny = Draw(1e-9, 1e-21);

        Assert.Equal(("q (×1e-9)", "U (×1e-21)"), (tiny.X.Label, tiny.Y.Label));
        int ordinary = Blue(new Figure(1, Draw(1, 1)));
        Assert.InRange(ordinary, 300, 5000);
        Assert.InRange(Blue(new Figure(1, tiny)), 0.9 * ordinary, 1.1 * ordinary);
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
        var figure = new Figure(
            3,
            new Panel("empty", "x", "y").Line([], []).Line([1, 2], [double.NaN, double.PositiveInfinity]),
            new Panel("flat", "x", "y").Line(Ramp, new double[41], "zero"),
            new Panel("logarithmic", "x", "y", logY: true).Line(Ramp, [.. Ramp.Select(x => Math.Exp(4 * x) - 0.001)]),
            new Panel("band", "x", "y")
                .Reference(Ramp, wave, "exact")
                .Band(Ramp, wave, [.. Ramp.Select(_ => 0.2)])
                .Points(Ramp, wave, "found"),
            new Panel("map", "x", "y").Map(Ramp, [.. Ramp.Select(y => y * 1e-6)], map, "force", signed: true),
            new Panel("blank map", "x", "y").Map(Ramp, Ramp, new double[41, 41], "density")
        );

        Assert.True(Blue(figure) > 500);
    }

    private static int Blue(Figure figure)
    {
        using SKBitmap picture = SKBitmap.Decode(figure.ToPng());
        Assert.Equal((figure.Width, figure.Height), (picture.Width, picture.Height));
        return picture.Pixels.Count(pixel => pixel.Blue > pixel.Red + 100);
    }
}
