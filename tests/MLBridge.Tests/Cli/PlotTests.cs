using System.Xml.Linq;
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

        Assert.Equal(("q (×10⁻⁹)", "U (×10⁻²¹)"), (painter.X.Label, painter.Y.Label));
        int ordinary = Blue(new Chart("ordinary", 1, Draw(1, 1)));
        Assert.InRange(ordinary, 300, 5000);
        Assert.InRange(Blue(new Chart("tiny", 1, tiny)), 0.9 * ordinary, 1.1 * ordinary);
    }

    [Fact]
    public void NamesAndUnitsReachAxesTitlesAndBothFormats()
    {
        var panel = new ChartPanel("t = 0.5", "q2", "∇U").Line([1e-9, 2e-9, double.NaN], [3, 5, 7], "=a, b");
        var axes = new Dictionary<string, string>
        {
            ["t"] = "time (s)",
            ["q"] = "x (m)",
            ["grad_u"] = "(J/(m mol))",
        };
        Chart chart = new Chart("well", 1, panel).Labelled(axes);
        using var scratch = new Scratch();
        ChartPainter.Save(chart, scratch.Folder);

        var painter = new PanelPainter(chart.Panels[0]);
        Assert.Equal(("q2 (10⁻⁹ m)", "∇U (J/(m mol))"), (painter.X.Label, painter.Y.Label));
        Assert.Equal("0 0 480 360", XDocument.Load(scratch["well.svg"]).Root!.Attribute("viewBox")!.Value);
        Assert.Equal(
            [
                "panel,title,series,label,x,y,half_width,value",
                "1,time = 0.5 s,1,\"'=a, b\",1E-09,3,,",
                "1,time = 0.5 s,1,\"'=a, b\",2E-09,5,,",
            ],
            File.ReadAllLines(scratch["well.csv"])
        );
    }

    [Fact]
    public void InAPlaneArrowsFollowTheForceOverThePotential()
    {
        using var scratch = new Scratch();
        string config = scratch.Write(
            "plane.yaml",
            Tiny.Overdamped
                + "dimension: 2\ninitial: {potential: sum(q^2)}\nfinal: {potential: (q1 - 1)^2 + 3 * (q2 + 0.5)^2}\n"
                + "axes: {q1: x (m)}\ntraining: {phases: [{iterations: 1, updates: 2}], paths: 512}\n"
        );
        using Bridge bridge = Bridge.Load(Tiny.Train(scratch, config));
        Chart chart = bridge.Evaluate(paths: 2000).Charts().Single(each => each.Name == "drift");
        ChartPanel last = chart.Labelled(bridge.Axes).Panels[^1];
        ChartSeries arrows = Assert.Single(last.Series);

        double[] gradient = bridge.Gradient(0.4, [arrows.X[0], arrows.Y[0]]);
        Assert.Equal(("x (m)", "U"), (last.XLabel, last.Map!.Label));
        Assert.Equal(
            Math.Atan2(-gradient[1], -gradient[0]),
            Math.Atan2(arrows.Y[1] - arrows.Y[0], arrows.X[1] - arrows.X[0]),
            1e-4
        );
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
