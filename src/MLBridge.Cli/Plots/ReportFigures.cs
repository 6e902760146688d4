using MLBridge.Evaluation;
using MLBridge.References;

namespace MLBridge.Cli.Plots;

/// <summary>The pictures that go with a report.</summary>
internal static class ReportFigures
{
    private const int ReportPaths = 100_000, Points = 241;

    /// <summary>Each figure, with the name of its file.</summary>
    public static IEnumerable<(string Name, Figure Figure)> All(Subject subject, Report report)
    {
        if (report.Grid is { } grid)
        {
            yield return ("drift", Drift(subject, grid, report.Final!));
            yield return ("density", Density(grid));
        }
        else
        {
            var portrait = new Portrait(subject, work: 5e10, Math.Min(ReportPaths, report.Paths!.Value), moments: subject.Problem.Dimension == 1 ? 31 : 13);
            yield return ("drift", portrait.Dimension == 1 ? PortraitFigures.Protocol(portrait, report.Gaussian) : PortraitFigures.Drift(portrait));
            if (portrait.Dimension == 1)
            {
                yield return ("density", PortraitFigures.Density(portrait));
            }
            else
            {
                yield return ("marginals", PortraitFigures.Marginals(portrait));
                yield return ("projections", PortraitFigures.Projections(portrait));
            }

            if (subject.Problem.Dynamics is Underdamped inertial)
            {
                yield return ("joint", PortraitFigures.Joint(portrait, inertial, report.Final));
            }
        }

        yield return ("training", Training(report));
    }

    /// <summary>The paper's Figure 6: the final density beside the one wanted, and ∇U at six times beside the exact one.</summary>
    public static Figure Drift(Subject subject, GridCheck check, EndProfile final)
    {
        FokkerPlanck flow = check.Flow;
        double horizon = subject.Problem.Horizon;
        double[] ends = Bulk(flow, [horizon], final.Quantile(1e-4), final.Quantile(1 - 1e-4));
        double[] wanted = final.Density(ends), reached = flow.DensityAt(horizon, ends);
        List<Panel> panels =
        [
            new Panel("final density", "q", "density").Reference(ends, wanted, "wanted").Line(ends, reached, "reached"),
            new Panel("reached − wanted", "q", "density").Line(ends, [.. reached.Zip(wanted, (a, b) => a - b)]),
        ];
        foreach (double time in new UniformGrid(0, horizon, 6).Positions())
        {
            double[] q = Bulk(flow, [time]);
            var panel = new Panel(PortraitFigures.Moment(time), "q", "∇U");
            if (check.Exact is { } exact)
            {
                panel.Reference(q, Array.ConvertAll(q, at => exact.PotentialGradient(time, at)), time == 0 ? "exact" : null);
            }

            panels.Add(panel.Line(q, [.. subject.GradientOnGrid([time], q).Cast<double>()], time == 0 ? "trained" : null));
        }

        return new Figure(4, panels) { PanelSize = (400, 320) };
    }

    private static Figure Density(GridCheck check)
    {
        FokkerPlanck flow = check.Flow;
        double[] times = new UniformGrid(0, flow.Times[^1], 121).Positions(), q = Bulk(flow, times);
        double[,] map = new double[times.Length, q.Length];
        var moments = new Panel(check.Exact is null ? "at five times" : "at five times; dots are exact", "q", "density");
        foreach ((int n, double time) in times.Index())
        {
            double[] density = flow.DensityAt(time, q), dots = [.. q.Where((_, i) => i % 8 == 0)];
            Buffer.BlockCopy(density, 0, map, n * q.Length * sizeof(double), q.Length * sizeof(double));
            if (n % 30 == 0)
            {
                moments.Line(q, density, PortraitFigures.Moment(time), n / 30);
                if (check.Exact is { } exact)
                {
                    moments.Points(dots, Array.ConvertAll(dots, at => exact.Density(time, at)), colour: n / 30);
                }
            }
        }

        return new Figure(2, new Panel("density under the trained drift", "t", "q").Map(times, q, map, "density"), moments) { PanelSize = (640, 440) };
    }

    private static Figure Training(Report report)
    {
        IReadOnlyList<TrainingProgress> history = report.Claim.History;
        double[] Of(Func<TrainingProgress, double> figure) => [.. history.Select(figure)];
        double[] x = Of(progress => progress.Iteration), span = x is [] ? [] : [x[0], x[^1]];
        Panel Curve(string title, bool log) => new(title, "iteration", "", logY: log);
        Panel cost = Curve("cost", log: false);
        if (report.Measures.FirstOrDefault(measure => measure.Key == "exact_cost") is { } exact)
        {
            cost.Reference(span, [exact.Value, exact.Value], "exact");
        }

        Panel losses = Curve("losses", log: true).Line(x, Of(progress => progress.DriftLoss), "drift")
            .Line(x, Of(progress => progress.GuideLoss), "guide", colour: 2).Line(x, Of(progress => progress.MultiplierLoss), "multiplier", colour: 3);
        double[] shares = Of(progress => progress.EffectiveShare);
        return new Figure(
            3,
            [
                cost.Line(x, Of(progress => progress.Cost)),
                Curve(report.Claim.ErrorName, log: true).Reference(span, [report.Claim.Tolerance, report.Claim.Tolerance], "tolerance").Line(x, Of(progress => progress.TerminalError)),
                losses,
                Curve("learning rate", log: true).Line(x, Of(progress => progress.LearningRate)),
                Curve("phase", log: false).Line(x, Of(progress => progress.Phase)),
                .. shares.Any(double.IsFinite) ? [Curve("share of effective paths", log: false).Line(x, shares)] : Array.Empty<Panel>(),
            ])
        { PanelSize = (440, 320) };
    }

    /// <summary>Equally spaced positions over where the density is worth drawing at some times, and over any others given.</summary>
    private static double[] Bulk(FokkerPlanck flow, double[] times, params double[] others)
    {
        double[] edges = [.. others, .. times.Select(time => flow.DensityAt(time)).SelectMany(density =>
        {
            double least = 1e-3 * density.Max();
            return new[] { flow.Grid[Array.FindIndex(density, value => value >= least)], flow.Grid[Array.FindLastIndex(density, value => value >= least)] };
        })];
        return new UniformGrid(edges.Min(), edges.Max(), Points).Positions();
    }
}
