using System.Text.Json.Nodes;
using MLBridge.Charts;
using MLBridge.Evaluation;
using MLBridge.Runs;

namespace MLBridge;

/// <summary>The work, heat, entropy production and last states of a given protocol, with their errors.</summary>
public sealed class EnergyReport
{
    private readonly IReadOnlyList<Measure> measures;
    private readonly IReadOnlyList<string> notes;
    private readonly int paths;
    private readonly Func<Chart[]> charts;

    internal EnergyReport(Energetics of)
        : this([.. of.Measures, .. of.LastStates], of.Notes, of.Paths, () => EnergyCharts.Work(of)) { }

    internal EnergyReport(IReadOnlyList<Measure> measures, IReadOnlyList<string> notes, int paths, Func<Chart[]> charts)
    {
        (this.measures, this.notes, this.paths, this.charts) = (measures, notes, paths, charts);
        Numbers = ReportText
            .Given([.. measures.SelectMany(ReportText.WithUncertainties), ("paths", paths)])
            .ToDictionary();
    }

    /// <summary>
    /// The figures, under their keys in <see cref="ToJson"/>, such as <c>work</c> and <c>work_error</c>.
    /// </summary>
    public IReadOnlyDictionary<string, double> Numbers { get; }

    /// <summary>The distribution of the work, and any knobs.</summary>
    public IReadOnlyList<Chart> Charts() => charts();

    /// <summary>The report as one flat JSON object.</summary>
    public string ToJson() =>
        ReportText.Json(
            ReportText.Filled(new JsonObject(), Numbers.Select(number => (number.Key, number.Value)), notes)
        );

    /// <summary>The report for a reader.</summary>
    public override string ToString() =>
        ReportText.Plain([.. ReportText.Rows(measures), ("method", ReportText.DescribeMethod(paths))], notes);
}
