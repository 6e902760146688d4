using MLBridge.Evaluation;
using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.References;

namespace MLBridge.Charts;

/// <summary>Paths and arrows over the samples of all ends.</summary>
internal sealed class PathCharts
{
    /// <summary>More dots, paths, colours or entries of a legend could not be told apart.</summary>
    private const int MostDots = 6000;
    private const int Paths = 24;
    private const int MostGroups = 12;

    /// <summary>The looks along a path: enough to show its course, and too few for its noise to hide that.</summary>
    private const int Looks = 17;

    /// <summary>An arrow is the mean over one of this many squares along each axis, if it has enough samples.</summary>
    private const int Squares = 18;
    private const int FewestInSquare = 4;

    /// <summary>The arrow at this quantile of length spans one square, so that few overlap.</summary>
    private const double LongArrow = 0.8;

    private readonly Timeline timeline;
    private readonly Cloud[] clouds;
    private readonly SamplePlane plane;
    private readonly ulong seed;

    public PathCharts(Timeline timeline)
    {
        this.timeline = timeline;
        seed = timeline.Legs[0].Solution.Backend.Seed("path chart");
        double[] times = [.. Problem.Legs.Select(leg => leg.From), Problem.Finish];
        Cloud Some((string Key, End End) named, double time)
        {
            double[,] all = Problem.Centre?.Removed(named.End.Points!) ?? named.End.Points!;
            long[] order = Seeds.Permutation(Seeds.Derive(seed, named.Key), all.GetLength(0));
            int[] rows = [.. order.Take(MostDots / times.Length).Select(row => (int)row)];
            return new Cloud(time, named.End, rows, Matrices.Rows(all, rows));
        }

        clouds = [.. Problem.Ends.Zip(times, Some)];
        plane = new SamplePlane(Problem, Array.ConvertAll(clouds, cloud => cloud.Positions));
    }

    private BridgeProblem Problem => timeline.Problem;

    public static bool Suit(BridgeProblem problem) =>
        problem.Dimension > 1 && problem.Ends.All(end => end.End.Points is not null);

    /// <param name="labels">The column by which to colour the samples; null for their times.</param>
    /// <exception cref="InputException">No end has that column.</exception>
    public Chart Over(string? labels)
    {
        ChartSeries[] dots = labels is null ? ByTime() : ByLabel(labels);
        ChartPanel paths = plane.Panel("paths");
        ChartPanel arrows = plane.Panel("mean velocity up to the next time, scaled");
        Array.ForEach([.. dots, .. Trails()], series => paths.Add(series));
        Array.ForEach([.. dots, Arrows()], series => arrows.Add(series));
        return new Chart(labels is null ? "paths" : "paths-by-label", 2, paths, arrows) { PanelSize = (860, 620) };
    }

    private static ChartSeries Series(
        SeriesStyle style,
        IEnumerable<(double X, double Y)> points,
        string? label = null,
        int colour = Colours.Background,
        double? shade = null
    ) =>
        new(style, [.. points.Select(point => point.X)], [.. points.Select(point => point.Y)], label, colour)
        {
            Shade = shade,
        };

    private ChartSeries[] ByTime()
    {
        int named = (int)Math.Ceiling((double)clouds.Length / MostGroups);
        ChartSeries Dots(Cloud cloud, int i)
        {
            string? label = i % named == 0 ? PortraitCharts.Moment(cloud.Time) : null;
            return Series(
                SeriesStyle.Cloud,
                plane.Project(cloud.Positions),
                label,
                i,
                shade: i / (clouds.Length - 1.0)
            );
        }

        return [.. clouds.Select(Dots)];
    }

    /// <summary>The largest groups have colours of their own, and the rest are grey beneath them.</summary>
    private ChartSeries[] ByLabel(string column)
    {
        if (clouds.All(cloud => Labels.Find(cloud.End, column) is null))
        {
            throw Labels.Missing(Problem.Final, column);
        }

        IEnumerable<(string Label, (double, double) Point)> Labelled(Cloud cloud)
        {
            string[]? cells = Labels.Find(cloud.End, column)?.Cells();
            return cloud.Rows.Select(row => cells?[row] ?? Labels.None).Zip(plane.Project(cloud.Positions));
        }

        var groups = clouds.SelectMany(Labelled).ToLookup(dot => dot.Label, dot => dot.Point);
        string[] largest =
        [
            .. groups.OrderByDescending(group => group.Count()).Select(group => group.Key).Take(MostGroups),
        ];
        var others = groups.Where(group => !largest.Contains(group.Key)).SelectMany(group => group);
        ChartSeries Dots(string label, int i) =>
            Series(SeriesStyle.Cloud, groups[label], label, i < Colours.Background ? i : i + 1);
        return [Series(SeriesStyle.Cloud, others, "others"), .. largest.Select(Dots)];
    }

    private IEnumerable<ChartSeries> Trails()
    {
        double[] looks = new UniformGrid(Problem.Start, Problem.Finish, Looks).Positions();
        double[][,] states = new LegWalk(timeline, backward: false).FromInitialEnd(Paths, looks, seed);
        (double, double)[][] points = Array.ConvertAll(states, plane.Project);
        return Enumerable.Range(0, Paths).Select(path => Series(SeriesStyle.Trail, points.Select(look => look[path])));
    }

    /// <summary>Lengths are measured in squares, so that both axes count as they are seen.</summary>
    private ChartSeries Arrows()
    {
        double width = (plane.XLimits.High - plane.XLimits.Low) / Squares;
        double height = (plane.YLimits.High - plane.YLimits.Low) / Squares;
        Arrow[] arrows =
        [
            .. Velocities()
                .GroupBy(arrow => (Math.Floor(arrow.X / width), Math.Floor(arrow.Y / height)))
                .Where(square => square.Count() >= FewestInSquare)
                .Select(Arrow.Mean),
        ];
        double[] lengths = [.. arrows.Select(arrow => double.Hypot(arrow.Dx / width, arrow.Dy / height)).Order()];
        double duration = lengths is [] ? 0 : 1 / lengths[(int)(LongArrow * lengths.Length)];
        (double, double)[] Ends(Arrow arrow) =>
            [(arrow.X, arrow.Y), (arrow.X + (duration * arrow.Dx), arrow.Y + (duration * arrow.Dy))];
        return Series(SeriesStyle.Arrows, arrows.SelectMany(Ends));
    }

    /// <summary>From each sample, one path's displacement up to the next snapshot, per unit of time.</summary>
    private IEnumerable<Arrow> Velocities()
    {
        var legWalk = new LegWalk(timeline, backward: false);
        foreach ((Leg leg, Cloud cloud) in Problem.Legs.Zip(clouds))
        {
            double[,] ends = legWalk.From(cloud.Positions, leg.From, [leg.To], Seeds.Derive(seed, leg.Index))[0];
            double span = leg.To - leg.From;
            foreach ((var from, var to) in plane.Project(cloud.Positions).Zip(plane.Project(ends)))
            {
                yield return new Arrow(from.X, from.Y, (to.X - from.X) / span, (to.Y - from.Y) / span);
            }
        }
    }

    /// <summary>The samples of an end that are drawn, with their rows among all.</summary>
    private sealed record Cloud(double Time, End End, int[] Rows, double[,] Positions);

    private sealed record Arrow(double X, double Y, double Dx, double Dy)
    {
        public static Arrow Mean(IEnumerable<Arrow> all) =>
            new(all.Average(a => a.X), all.Average(a => a.Y), all.Average(a => a.Dx), all.Average(a => a.Dy));
    }
}
