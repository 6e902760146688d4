using MLBridge.Evaluation;
using MLBridge.References;

namespace MLBridge.Charts;

/// <summary>The charts that go with a report.</summary>
internal static class ReportCharts
{
    /// <summary>The multiplications to spend on paths, and the most paths, for smooth histograms.</summary>
    private const double Work = 5e10;
    private const int MostPaths = 100_000;

    /// <summary>On a line the maps over time are the main pictures, so it has more times.</summary>
    private const int LineMoments = 31;
    private const int SpaceMoments = 13;

    /// <summary>The points of a curve and the times of a map: a point for every few pixels.</summary>
    private const int CurvePoints = 241;
    private const int MapTimes = 121;

    /// <summary>A density below this share of its peak cannot be told from the axis.</summary>
    private const double VisibleShare = 1e-3;

    /// <summary>Those of each leg, under names that tell the legs apart, and any of paths over the samples.</summary>
    public static IEnumerable<Chart> All(ChainReport chain)
    {
        IEnumerable<Chart> ofLegs =
            from leg in chain.Legs
            from chart in All(leg.Candidate, leg.Report, leg.Trained)
            select chart.Renamed(leg.Trained.Leg.Prefix('-') + chart.Name);
        if (LandscapeCharts.Suit(chain.Timeline.Problem))
        {
            return ofLegs.Append(new LandscapeCharts(chain.Timeline).Draw());
        }

        return PathCharts.Suit(chain.Timeline.Problem)
            ? ofLegs.Append(new PathCharts(chain.Timeline).Over(labels: null))
            : ofLegs;
    }

    /// <summary>Those of a two-ended bridge. A force that no leg has learnt begins at time 0.</summary>
    public static IEnumerable<Chart> All(Candidate candidate, Report report, TrainedLeg? leg = null)
    {
        double start = leg?.Leg.From ?? 0;
        Chart training = new TrainingCharts(report, leg is null ? null : Evidence.Unpack(leg.Result.State)).Course();
        if (report.Knobs is { } knobs)
        {
            return [.. KnobCharts.All(candidate.Solution!, knobs), training];
        }

        IEnumerable<Chart> ofBridge = report.Carried is { } carried
            ?
            [
                Drift(candidate, carried, report.Exact, start),
                Density(carried, report.Exact, start),
                Potential(candidate, carried, start),
            ]
            : FromPaths(candidate, report, start, leg);
        return [.. ofBridge, .. EnergyCharts.Work(report.Energetics), training];
    }

    private static List<Chart> FromPaths(Candidate candidate, Report report, double start, TrainedLeg? leg)
    {
        bool isLine = candidate.Problem.Dimension == 1;
        int paths = Math.Min(MostPaths, report.Paths!.Value);
        var of = new PortraitCharts(
            new Portrait(candidate, Work, paths, isLine ? LineMoments : SpaceMoments),
            start,
            candidate.Problem.Layout.CoordinateNames()
        );
        Chart Force() => candidate.Problem.Dimension == 2 && leg is not null ? of.Forces(leg) : of.Drift();
        List<Chart> charts = isLine
            ? [of.Protocol(report.Gaussian), of.Density()]
            : [Force(), of.Marginals(), of.Projections()];
        if (candidate.Problem.Dynamics.HasMomentum)
        {
            charts.Add(of.Joint(candidate.Problem.Dynamics, candidate.FinalProfile));
        }

        if (isLine)
        {
            charts.Add(of.Potential());
        }
        else if (report.Coordinates is not [])
        {
            charts.Insert(0, of.Pairs());
        }

        return [.. of.Samples(), .. charts];
    }

    /// <summary>As the paper's Figure 6: the final density beside the one wanted, and ∇U at six times.</summary>
    private static Chart Drift(Candidate candidate, CarriedDensity flow, ExactOnLine? exact, double start)
    {
        const double Tail = 1e-4;
        EndProfile final = candidate.FinalProfile!;
        double horizon = candidate.Problem.Horizon;
        double[] ends = Bulk(flow, [horizon], final.Quantile(Tail), final.Quantile(1 - Tail));
        double[] wanted = final.Density(ends);
        double[] reached = flow.At(horizon, ends);
        double[] miss = [.. reached.Zip(wanted, (a, b) => a - b)];
        List<ChartPanel> panels =
        [
            new ChartPanel("final density", "q", "density")
                .Reference(ends, wanted, "wanted")
                .Line(ends, reached, "reached"),
            new ChartPanel("reached − wanted", "q", "density").Line(ends, miss),
        ];
        foreach (double time in new UniformGrid(0, horizon, 6).Positions())
        {
            double[] q = Bulk(flow, [time]);
            var panel = new ChartPanel(PortraitCharts.Moment(start + time), "q", "∇U");
            if (exact is not null)
            {
                double[] gradient = Array.ConvertAll(q, at => exact.PotentialGradient(time, at));
                panel.Reference(q, gradient, "exact");
            }

            double[] trained = [.. candidate.GradientOnGrid([time], q).Cast<double>()];
            panels.Add(panel.Line(q, trained, "trained"));
        }

        return new Chart("drift", 4, panels) { PanelSize = (400, 320) };
    }

    private static Chart Density(CarriedDensity flow, ExactOnLine? exact, double start)
    {
        const int Curves = 5;
        const int PointsPerDot = 8;
        double[] times = new UniformGrid(0, flow.Frame.Horizon, MapTimes).Positions();
        double[] q = Bulk(flow, times);
        double[] dots = [.. q.Where((_, i) => i % PointsPerDot == 0)];
        double[][] densities = Array.ConvertAll(times, time => flow.At(time, q));
        var map = new ChartPanel("density under the trained force", "t", "q")
        {
            Map = new ChartMap("density", Array.ConvertAll(times, time => start + time), q, (n, i) => densities[n][i]),
        };
        var moments = new ChartPanel(exact is null ? "at five times" : "at five times; dots are exact", "q", "density");
        for (int curve = 0; curve < Curves; curve++)
        {
            int n = curve * (MapTimes - 1) / (Curves - 1);
            moments.Line(q, densities[n], PortraitCharts.Moment(start + times[n]), curve);
            if (exact is not null)
            {
                double[] exactDensity = Array.ConvertAll(dots, at => exact.Density(times[n], at));
                moments.Add(SeriesStyle.Points, dots, exactDensity, colour: curve);
            }
        }

        return new Chart("density", 2, map, moments) { PanelSize = (640, 440) };
    }

    private static Chart Potential(Candidate candidate, CarriedDensity flow, double start)
    {
        double[] times = new UniformGrid(0, flow.Frame.Horizon, MapTimes).Positions();
        double[] q = Bulk(flow, times);
        Range Visited(int n)
        {
            (double low, double high) = flow.Bulk(times[n], VisibleShare);
            return q.Count(at => at < low)..q.Count(at => at <= high);
        }

        double[] onClock = Array.ConvertAll(times, time => start + time);
        return EnergyCharts.Potential(onClock, q, candidate.GradientOnGrid(times, q), Visited);
    }

    /// <summary>Even positions over where the density is visible at some times, and over any others given.</summary>
    private static double[] Bulk(CarriedDensity flow, double[] times, params double[] others)
    {
        IEnumerable<(double Low, double High)> bulks = times.Select(time => flow.Bulk(time, VisibleShare));
        double[] edges = [.. others, .. bulks.SelectMany(bulk => new[] { bulk.Low, bulk.High })];
        return new UniformGrid(edges.Min(), edges.Max(), CurvePoints).Positions();
    }
}
