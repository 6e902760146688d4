using MLBridge.Estimators;
using MLBridge.Evaluation;
using MLBridge.Platform;
using MLBridge.References;

namespace MLBridge.Cli.Plots;

/// <summary>The pictures that go with a report.</summary>
internal static class ReportFigures
{
    private const int ReportPaths = 100_000,
        Points = 241;

    /// <summary>Each figure, with the name of its file.</summary>
    public static IEnumerable<(string Name, Figure Figure)> All(Subject subject, Report report)
    {
        if (report.Carried is { } carried)
        {
            yield return ("drift", Drift(subject, carried, report.Exact));
            yield return ("density", Density(carried, report.Exact));
        }
        else
        {
            var portrait = new Portrait(
                subject,
                work: 5e10,
                Math.Min(ReportPaths, report.Paths!.Value),
                moments: subject.Problem.Dimension == 1 ? 31 : 13
            );
            yield return (
                "drift",
                portrait.Dimension == 1
                    ? PortraitFigures.Protocol(portrait, report.Gaussian)
                    : PortraitFigures.Drift(portrait)
            );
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
                yield return ("joint", PortraitFigures.Joint(portrait, inertial, subject.FinalProfile));
            }
        }

        yield return ("training", Training(report));
    }

    /// <summary>The paper's Figure 6: the final density beside the one wanted, and ∇U at six times beside the exact one.</summary>
    public static Figure Drift(Subject subject, CarriedDensity flow, ExactOnLine? exact)
    {
        EndProfile final = subject.FinalProfile!;
        double horizon = subject.Problem.Horizon;
        double[] ends = Bulk(flow, [horizon], final.Quantile(1e-4), final.Quantile(1 - 1e-4));
        double[] wanted = final.Density(ends),
            reached = flow.At(horizon, ends);
        List<Panel> panels =
        [
            new Panel("final density", "q", "density").Reference(ends, wanted, "wanted").Line(ends, reached, "reached"),
            new Panel("reached − wanted", "q", "density").Line(ends, [.. reached.Zip(wanted, (a, b) => a - b)]),
        ];
        foreach (double time in new UniformGrid(0, horizon, 6).Positions())
        {
            double[] q = Bulk(flow, [time]);
            var panel = new Panel(PortraitFigures.Moment(time), "q", "∇U");
            if (exact is not null)
            {
                panel.Reference(
                    q,
                    Array.ConvertAll(q, at => exact.PotentialGradient(time, at)),
                    time == 0 ? "exact" : null
                );
            }

            panels.Add(
                panel.Line(q, [.. subject.GradientOnGrid([time], q).Cast<double>()], time == 0 ? "trained" : null)
            );
        }

        return new Figure(4, panels) { PanelSize = (400, 320) };
    }

    private static Figure Density(CarriedDensity flow, ExactOnLine? exact)
    {
        double[] times = new UniformGrid(0, flow.Frame.Horizon, 121).Positions(),
            q = Bulk(flow, times);
        double[,] map = new double[times.Length, q.Length];
        var moments = new Panel(exact is null ? "at five times" : "at five times; dots are exact", "q", "density");
        foreach ((int n, double time) in times.Index())
        {
            double[] density = flow.At(time, q),
                dots = [.. q.Where((_, i) => i % 8 == 0)];
            Buffer.BlockCopy(density, 0, map, n * q.Length * sizeof(double), q.Length * sizeof(double));
            if (n % 30 == 0)
            {
                moments.Line(q, density, PortraitFigures.Moment(time), n / 30);
                if (exact is not null)
                {
                    moments.Points(dots, Array.ConvertAll(dots, at => exact.Density(time, at)), colour: n / 30);
                }
            }
        }

        return new Figure(
            2,
            new Panel("density under the trained drift", "t", "q").Map(times, q, map, "density"),
            moments
        )
        {
            PanelSize = (640, 440),
        };
    }

    private static Figure Training(Report report)
    {
        IReadOnlyList<TrainingProgress> history = report.Training.History;
        double[] Of(Func<TrainingProgress, double> figure) => [.. history.Select(figure)];
        double[] x = Of(progress => progress.Iteration),
            span = x is [] ? [] : [x[0], x[^1]];
        Panel Curve(string title, bool log) => new(title, "iteration", "", logY: log);
        Panel cost = Curve("cost", log: false);
        if (report.Measures.FirstOrDefault(measure => measure.Key == "exact_cost") is { } exact)
        {
            cost.Reference(span, [exact.Value, exact.Value], "exact");
        }

        Panel losses = Curve("losses", log: true)
            .Line(x, Of(progress => progress.DriftLoss), "drift")
            .Line(x, Of(progress => progress.GuideLoss), "guide", colour: 2)
            .Line(x, Of(progress => progress.MultiplierLoss), "multiplier", colour: 3);
        double[] shares = Of(progress => progress.EffectiveShare);
        return new Figure(
            3,
            [
                cost.Line(x, Of(progress => progress.Cost)),
                Curve(report.Training.Measure.Name(), log: true)
                    .Reference(span, [report.Training.Tolerance, report.Training.Tolerance], "tolerance")
                    .Line(x, Of(progress => progress.TerminalError)),
                losses,
                Curve("learning rate", log: true).Line(x, Of(progress => progress.LearningRate)),
                Curve("phase", log: false).Line(x, Of(progress => progress.Phase)),
                .. shares.Any(double.IsFinite)
                    ? [Curve("share of effective paths", log: false).Line(x, shares)]
                    : Array.Empty<Panel>(),
            ]
        )
        {
            PanelSize = (440, 320),
        };
    }

    /// <summary>Equally spaced positions over where the density is worth drawing at some times, and over any others given.</summary>
    private static double[] Bulk(CarriedDensity flow, double[] times, params double[] others)
    {
        const double VisibleShare = 1e-3;
        IEnumerable<(double Low, double High)> bulks = times.Select(time => flow.Bulk(time, VisibleShare));
        double[] edges = [.. others, .. bulks.SelectMany(bulk => new[] { bulk.Low, bulk.High })];
        return new UniformGrid(edges.Min(), edges.Max(), Points).Positions();
    }
}
