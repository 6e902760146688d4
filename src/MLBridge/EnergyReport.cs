using System.Text.Json.Nodes;
using MLBridge.Charts;
using MLBridge.Evaluation;
using MLBridge.Runs;

namespace MLBridge;

/// <summary>The work, heat, entropy production and last states of a given protocol, with their errors.</summary>
public sealed class EnergyReport
{
    private readonly Energetics energetics;
    private readonly Measure[] measures;

    internal EnergyReport(Energetics energetics)
    {
        this.energetics = energetics;
        measures = [.. energetics.Measures, .. energetics.LastStates];
        Numbers = ReportText
            .Given([.. measures.SelectMany(ReportText.WithUncertainties), ("paths", energetics.Paths)])
            .ToDictionary();
    }

    /// <summary>
    /// The figures, under their keys in <see cref="ToJson"/>, such as <c>work</c> and <c>work_error</c>.
    /// </summary>
    public IReadOnlyDictionary<string, double> Numbers { get; }

    /// <summary>The distribution of the work.</summary>
    public IReadOnlyList<Chart> Charts() => EnergyCharts.Work(energetics);

    /// <summary>The report as one flat JSON object.</summary>
    public string ToJson() =>
        ReportText.Json(
            ReportText.Filled(new JsonObject(), Numbers.Select(number => (number.Key, number.Value)), energetics.Notes)
        );

    /// <summary>The report for a reader.</summary>
    public override string ToString() =>
        ReportText.Plain(
            [.. ReportText.Rows(measures), ("method", ReportText.DescribeMethod(energetics.Paths))],
            energetics.Notes
        );
}
