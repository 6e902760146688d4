using MLBridge.Estimators;
using MLBridge.Evaluation;
using static System.FormattableString;

namespace MLBridge.Charts;

/// <summary>How training went, and what the verdict's checks saw at its end.</summary>
/// <param name="report">The report.</param>
/// <param name="evidence">The findings; null if the run has kept none.</param>
internal sealed class TrainingCharts(Report report, Evidence? evidence)
{
    private readonly IReadOnlyList<TrainingProgress> history = report.Training.History;

    private double[] Iterations => Of(progress => progress.Iteration);

    private double[] Span => history is [] ? [] : [0, history[^1].Iteration];

    public Chart Course()
    {
        ChartPanel losses = Panel("loss", isLogarithmic: true)
            .Line(Iterations, Of(progress => progress.DriftLoss), "force")
            .Line(
                Iterations,
                Of(progress => double.IsNaN(progress.DriftLoss) ? double.NaN : progress.HeldOutLoss),
                "force, held out",
                Colours.Reference
            )
            .Line(Iterations, Of(progress => progress.GuideLoss), "reversed process", Colours.SecondResult)
            .Line(Iterations, Of(progress => progress.MultiplierLoss), "multiplier", Colours.ThirdResult);
        ChartPanel[] panels =
        [
            Cost(),
            TerminalError(),
            .. Checks(),
            losses,
            Panel("learning rate", isLogarithmic: true).Line(Iterations, Of(progress => progress.LearningRate)),
            Panel("phase").Line(Iterations, Of(progress => progress.Phase)),
            Panel("share of effective paths").Line(Iterations, Of(progress => progress.EffectiveShare)),
        ];
        static bool HasValues(ChartPanel panel) => panel.Series.Any(series => series.Y.Any(double.IsFinite));
        IEnumerable<ChartPanel> shown = panels.Where((panel, index) => index == 0 || HasValues(panel));
        return new Chart("training", 3, shown) { PanelSize = (480, 340) };
    }

    private static ChartPanel Panel(string quantity, bool isLogarithmic = false) =>
        new("", "iteration", quantity) { IsLogarithmic = isLogarithmic };

    private double[] Of(Func<TrainingProgress, double> figure) => [.. history.Select(figure)];

    private double[] Level(double value) => Array.ConvertAll(Span, _ => value);

    private ChartPanel Cost()
    {
        ChartPanel panel = Panel("training's objective");
        if (report.Measures.FirstOrDefault(measure => measure.Key == "exact_cost") is { } exact)
        {
            panel.Reference(Span, Level(exact.Value), "exact");
        }

        return panel.Line(Iterations, Of(progress => progress.Cost));
    }

    /// <summary>The history repeats an error until the next is measured. A logarithmic axis would hide a 0.</summary>
    private ChartPanel TerminalError()
    {
        bool IsNew(TrainingProgress progress, int i) =>
            i == 0 || i == history.Count - 1 || progress.TerminalError != history[i - 1].TerminalError;
        TrainingProgress[] measured = [.. history.Where(IsNew)];
        double[] x = Array.ConvertAll(measured, progress => (double)progress.Iteration);
        double[] errors = Array.ConvertAll(measured, progress => progress.TerminalError);
        double tolerance = report.Training.Tolerance;
        ChartPanel panel = Panel($"terminal error, {report.Training.Measure.Name()}", !errors.Contains(0))
            .Reference(Span, Level(tolerance), Invariant($"tolerance: {tolerance:G3}"))
            .Line(Iterations, Of(progress => progress.TerminalError))
            .Add(SeriesStyle.Points, x, errors);
        if (errors is not [.., var last])
        {
            return panel;
        }

        int colour = last <= tolerance ? Colours.SecondResult : Colours.Alarm;
        return panel.Add(SeriesStyle.Marks, [x[^1]], [last], Invariant($"last: {last:G3}"), colour);
    }

    /// <summary>A run can fail by any check, of which the terminal error is only one.</summary>
    private ChartPanel[] Checks()
    {
        if (evidence is null || evidence.Iteration != history.Count)
        {
            return [];
        }

        IReadOnlyList<Finding> findings = evidence.Findings;
        ChartPanel panel = new ChartPanel("the verdict's checks", "", "seen / limit")
        {
            XNames = [.. findings.Select(finding => finding.Name)],
            XLimits = (-0.5, findings.Count - 0.5),
        }.Reference([-0.5, findings.Count - 0.5], [1, 1], "tolerance + noise");
        double[] places = [.. findings.Select((_, place) => (double)place)];
        panel.Add(SeriesStyle.Points, places, [.. findings.Select(finding => finding.Severity)]);
        if (evidence.Worst is { IsClear: false } worst)
        {
            string label = Invariant($"{worst.Name}: {worst.Seen:G3} > {worst.Allowed + worst.Noise:G3}");
            double place = findings.ToList().IndexOf(worst);
            panel.Add(SeriesStyle.Marks, [place], [worst.Severity], label, Colours.Alarm);
        }

        return [panel];
    }
}
