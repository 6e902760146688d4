using MLBridge.Compute;
using MLBridge.Evaluation;
using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.References;
using static TorchSharp.torch;

namespace MLBridge.Charts;

/// <summary>
/// Paths over the reference and over the state cost: against time on a line, and otherwise in the plane of the two
/// coordinates that move most. There the landscape is that of the middle time, with the others at their means.
/// </summary>
internal sealed class LandscapeCharts
{
    /// <summary>More paths could not be told apart, and more looks would show little but noise.</summary>
    private const int Paths = 24;
    private const int Looks = 49;

    private const int MapPoints = 121;

    /// <summary>The picture reaches beyond the paths by this share of their span.</summary>
    private const double Margin = 0.15;

    /// <summary>
    /// The colours of a reference end at twice the height of this quantile, so that steep walls do not hide the wells.
    /// </summary>
    private const double ColouredShare = 0.5;

    private readonly BridgeProblem problem;
    private readonly double[] times;
    private readonly double[][,] states;

    /// <summary>The coordinates along the picture's sides. On a line the time takes the place of the first.</summary>
    private readonly (int? Across, int Up) sides;

    public LandscapeCharts(Timeline timeline)
    {
        problem = timeline.Problem;
        times = new UniformGrid(problem.Start, problem.Finish, Looks).Positions();
        ulong seed = timeline.Legs[0].Solution.Backend.Seed("landscape chart");
        states = new LegWalk(timeline, backward: false).FromInitialEnd(Paths, times, seed);
        double Spread(int axis) => Values(axis).Max() - Values(axis).Min();
        int[] widest = [.. Enumerable.Range(0, problem.Dimension).OrderByDescending(Spread).Take(2).Order()];
        sides = widest is [var first, var second] ? (first, second) : (null, 0);
    }

    public static bool Suit(BridgeProblem problem) => problem.Features.HasAny(Features.Fields | Features.Periods);

    public Chart Draw()
    {
        List<ChartPanel> panels = [];
        panels.AddRange(problem.Reference is { } reference ? [Panel("reference", reference)] : []);
        panels.AddRange(problem.StateCost is { } cost ? [Panel("state cost", cost)] : []);
        panels.AddRange(panels is [] ? [Panel("", null)] : []);
        return new Chart("landscape", panels.Count, panels) { PanelSize = (760, 620) };
    }

    private IEnumerable<double> Values(int axis) => states.SelectMany(rows => rows.Column(axis)).Where(double.IsFinite);

    private string Name(int? side) =>
        side is not { } axis
            ? "t"
            : problem.Layout.CoordinateNames()?[axis] ?? (problem.Dimension == 1 ? "q" : $"q{axis + 1}");

    private UniformGrid Side(int? side)
    {
        if (side is not { } axis)
        {
            return new UniformGrid(problem.Start, problem.Finish, MapPoints);
        }

        (double low, double high) = (Values(axis).Min(), Values(axis).Max());
        return problem.Dynamics.Torus?[axis] is { } period
            ? new UniformGrid(-period / 2, period / 2, MapPoints)
            : new UniformGrid(low - (Margin * (high - low)), high + (Margin * (high - low)), MapPoints);
    }

    private ChartPanel Panel(string name, ScalarField? field)
    {
        (UniformGrid across, UniformGrid up) = (Side(sides.Across), Side(sides.Up));
        var panel = new ChartPanel(
            field is null ? "paths" : $"paths over the {name}",
            Name(sides.Across),
            Name(sides.Up)
        )
        {
            Map = field is null ? null : Map(name, field, across.Positions(), up.Positions()),
            XLimits = (across.Low, across.High),
            YLimits = (up.Low, up.High),
        };
        foreach (List<(double X, double Y)> piece in Enumerable.Range(0, Paths).SelectMany(Pieces))
        {
            panel.Add(SeriesStyle.Trail, [.. piece.Select(point => point.X)], [.. piece.Select(point => point.Y)]);
        }

        return panel;
    }

    private ChartMap Map(string name, ScalarField field, double[] across, double[] up)
    {
        using var scope = NewDisposeScope();
        double[,] onTheWay = states[Looks / 2];
        double[]? circular = problem.Dynamics.Torus?.CircularMeans(onTheWay);
        Expr Value(Expr[] args)
        {
            Expr Coordinate(int axis) =>
                axis == sides.Across ? args[0]
                : axis == sides.Up ? args[1]
                : problem.Dynamics.Torus?[axis] is null ? onTheWay.Column(axis).Average()
                : circular![axis];
            Expr position = Expr.Join(Enumerable.Range(0, problem.Dimension).Select(Coordinate));
            return field.At(sides.Across is null ? args[0] : times[Looks / 2], position, problem.Geometry);
        }

        Tensor first = across.ToTensor(MapPoints, 1).repeat(1, MapPoints).view(-1, 1);
        Tensor second = up.ToTensor(MapPoints, 1).repeat(MapPoints, 1);
        double[] values = TensorEvaluator.Apply(Value, first, second).expand_as(first).ToDoubles();
        double[] sorted = [.. values.Where(double.IsFinite).DefaultIfEmpty().Order()];
        double middle = sorted[(int)(ColouredShare * sorted.Length)];
        double top = field == problem.Reference ? middle + (middle - sorted[0]) : sorted[^1];
        return new ChartMap(name, across, up, (i, j) => Math.Min(values[(i * MapPoints) + j], top));
    }

    /// <summary>
    /// A path, cut where it leaves a period. Each piece runs on past the edge, so that it has no gap there.
    /// </summary>
    private List<List<(double X, double Y)>> Pieces(int path)
    {
        double Place(int? side, int look) => side is { } axis ? states[look][path, axis] : times[look];
        double Near(int? side, int look, int other) =>
            side is { } axis && problem.Dynamics.Torus?[axis] is { } period
                ? Place(side, look) - (period * Math.Round((Place(side, look) - Place(side, other)) / period))
                : Place(side, look);
        (double X, double Y) Seen(int look, int from) => (Near(sides.Across, look, from), Near(sides.Up, look, from));

        List<List<(double X, double Y)>> pieces =
        [
            [Seen(0, from: 0)],
        ];
        for (int look = 1; look < Looks; look++)
        {
            pieces[^1].Add(Seen(look, from: look - 1));
            if (pieces[^1][^1] != Seen(look, from: look))
            {
                pieces.Add([Seen(look - 1, from: look), Seen(look, from: look)]);
            }
        }

        return pieces;
    }
}
