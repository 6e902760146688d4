using System.Globalization;
using MLBridge.Estimators;
using MLBridge.Evaluation;
using MLBridge.References;

namespace MLBridge.Cli.Plots;

/// <summary>Pictures drawn from sampled paths, which any bridge has.</summary>
internal static class PortraitFigures
{
    private const int MostMarginals = 12,
        MostDots = 2500;

    public static string Moment(double time) => string.Create(CultureInfo.InvariantCulture, $"t = {time:G3}");

    /// <summary>The first coordinate's density over time, and at the end beside the one wanted.</summary>
    public static Figure Density(Portrait portrait) =>
        new(
            2,
            new Panel("density", "t", Name(portrait, 0)).Map(
                portrait.Times,
                portrait.Axis.Positions(),
                Table(portrait, (n, i) => portrait.Densities[n][i]),
                "density"
            ),
            Marginal(portrait, 0)
        );

    /// <summary>∇U over time and at three moments, where the paths go.</summary>
    public static Figure Drift(Portrait portrait)
    {
        var moments = new Panel(
            portrait.Dimension == 1 ? "drift" : "drift, other coordinates at their means",
            Name(portrait, 0),
            Force(portrait)
        );
        foreach ((int colour, int n) in Moments(portrait, 3).Index())
        {
            moments.Line(
                portrait.Axis.Positions()[portrait.Visited(n)],
                Row(portrait, n),
                Moment(portrait.Times[n]),
                colour
            );
        }

        return new Figure(2, DriftMap(portrait), moments);
    }

    /// <summary>∇U at six moments and over time, with the exact one if it is known.</summary>
    public static Figure Protocol(Portrait portrait, UnderdampedGaussianBridge? exact) =>
        new(
            4,
            [
                DriftMap(portrait),
                .. Moments(portrait, 7)
                    .Select(n =>
                    {
                        double[] q = portrait.Axis.Positions()[portrait.Visited(n)];
                        var panel = new Panel(Moment(portrait.Times[n]), "q", "∇U");
                        return exact is null
                            ? panel.Line(q, Row(portrait, n))
                            : panel
                                .Reference(
                                    q,
                                    Array.ConvertAll(q, exact.At(portrait.Times[n]).PotentialGradient),
                                    n == 0 ? "exact" : null
                                )
                                .Line(q, Row(portrait, n), n == 0 ? "trained" : null);
                    }),
            ]
        );

    /// <summary>The density of the first position and momentum at four moments, above their marginals and the ones wanted.</summary>
    public static Figure Joint(Portrait portrait, Underdamped dynamics, EndProfile? final)
    {
        int[] moments = Moments(portrait, 4);
        double[] Momenta(int n) => portrait.States[n].Column(portrait.Dimension);
        UniformGrid q = portrait.Axis with { Count = 56 },
            p = Histogram.Bins(moments.SelectMany(n => Momenta(n).Take(4000)), 56);
        double[] maxwell = Array.ConvertAll(p.Positions(), value =>
            MathNet.Numerics.Distributions.Normal.PDF(0, Math.Sqrt(dynamics.Mass / dynamics.Beta), value)
        );
        double[] wanted = final?.Density(q.Positions()) ?? Histogram.Density(portrait.Wanted.Column(0), q);
        (string position, string momentum) = (Name(portrait, 0), Name(portrait, 0).Replace('q', 'p'));
        Panel Beside(int n, string name, UniformGrid bins, double[] values, double[] aim) =>
            new Panel("", name, "density")
                .Reference(bins.Positions(), aim, n == 0 ? "final end" : null)
                .Line(bins.Positions(), Histogram.Density(values, bins), n == 0 ? "paths" : null);
        return new Figure(
            4,
            [
                .. moments.Select(n =>
                    new Panel(Moment(portrait.Times[n]), position, momentum).Map(
                        q.Positions(),
                        p.Positions(),
                        Histogram.Density(portrait.States[n].Column(0), Momenta(n), q, p),
                        "density"
                    )
                ),
                .. moments.Select(n => Beside(n, position, q, portrait.States[n].Column(0), wanted)),
                .. moments.Select(n => Beside(n, momentum, p, Momenta(n), maxwell)),
            ]
        )
        {
            PanelSize = (420, 300),
        };
    }

    public static Figure Marginals(Portrait portrait) =>
        new(4, [.. Enumerable.Range(0, Math.Min(portrait.Dimension, MostMarginals)).Select(i => Marginal(portrait, i))])
        {
            PanelSize = (400, 300),
        };

    /// <summary>The paths at three moments over the final end: in the first two coordinates, and above two dimensions on the main axes too.</summary>
    public static Figure Projections(Portrait portrait)
    {
        IEnumerable<Panel> Views(Func<double[,], double[,]> project, string x, string y)
        {
            double[][,] clouds =
            [
                .. Moments(portrait, 3).Select(n => project(portrait.States[n])),
                project(portrait.Wanted),
            ];
            double[] Dots(int cloud, int axis) => [.. clouds[cloud].Column(axis).Take(MostDots)];
            UniformGrid Extent(int axis) => Histogram.Bins(clouds.SelectMany((_, cloud) => Dots(cloud, axis)), 2);
            foreach ((int i, int n) in Moments(portrait, 3).Index())
            {
                var panel = new Panel(Moment(portrait.Times[n]), x, y);
                (panel.X.Limits, panel.Y.Limits) = ((Extent(0).Low, Extent(0).High), (Extent(1).Low, Extent(1).High));
                yield return panel
                    .Points(Dots(i, 0), Dots(i, 1), i == 0 ? "paths" : null, size: 3, opacity: 0.45)
                    .Points(Dots(3, 0), Dots(3, 1), i == 0 ? "final end" : null, colour: 1, size: 3, opacity: 0.45);
            }
        }

        return new Figure(
            3,
            [
                .. Views(rows => rows, "q1", "q2"),
                .. portrait.Dimension > 2 ? Views(portrait.MainPlane(), "main axis 1", "main axis 2") : [],
            ]
        )
        {
            PanelSize = (460, 420),
        };
    }

    private static string Name(Portrait portrait, int coordinate) =>
        portrait.Dimension == 1 ? "q" : $"q{coordinate + 1}";

    private static string Force(Portrait portrait) => portrait.Dimension == 1 ? "∇U" : "∂U/∂q1";

    private static int[] Moments(Portrait portrait, int count) =>
        [.. Enumerable.Range(0, count).Select(i => i * (portrait.Times.Length - 1) / (count - 1))];

    private static double[] Row(Portrait portrait, int n) =>
        Enumerable.Range(0, portrait.Axis.Count).Select(i => portrait.Gradient[n, i]).ToArray()[portrait.Visited(n)];

    private static Panel DriftMap(Portrait portrait)
    {
        Range[] visited = [.. portrait.Times.Select((_, n) => portrait.Visited(n))];
        double[,] shown = Table(portrait, (n, i) =>
            i >= visited[n].Start.Value && i < visited[n].End.Value ? portrait.Gradient[n, i] : double.NaN
        );
        return new Panel("drift, where the paths go", "t", Name(portrait, 0)).Map(
            portrait.Times,
            portrait.Axis.Positions(),
            shown,
            Force(portrait),
            signed: true
        );
    }

    private static Panel Marginal(Portrait portrait, int coordinate)
    {
        double[] start = portrait.States[0].Column(coordinate),
            reached = portrait.States[^1].Column(coordinate),
            wanted = portrait.Wanted.Column(coordinate);
        UniformGrid bins = Histogram.Bins(
            [.. start.Take(4000), .. reached.Take(4000), .. wanted.Take(4000)],
            (int)Math.Clamp(3 * Math.Cbrt(wanted.Length), 12, 80)
        );
        string? Label(string text) => coordinate == 0 ? text : null;
        return new Panel(portrait.Dimension == 1 ? "the ends" : "", Name(portrait, coordinate), "density")
            .Line(
                bins.Positions(),
                Histogram.Density(start, bins),
                Label("initial"),
                colour: 6,
                dashed: true,
                width: 1.5f
            )
            .Reference(bins.Positions(), Histogram.Density(wanted, bins), Label("wanted"))
            .Line(bins.Positions(), Histogram.Density(reached, bins), Label("reached"));
    }

    private static double[,] Table(Portrait portrait, Func<int, int, double> value)
    {
        double[,] table = new double[portrait.Times.Length, portrait.Axis.Count];
        for (int cell = 0; cell < table.Length; cell++)
        {
            table[cell / portrait.Axis.Count, cell % portrait.Axis.Count] = value(
                cell / portrait.Axis.Count,
                cell % portrait.Axis.Count
            );
        }

        return table;
    }
}
