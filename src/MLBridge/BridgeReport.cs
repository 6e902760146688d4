using MLBridge.Charts;
using MLBridge.Evaluation;
using MLBridge.Runs;

namespace MLBridge;

/// <summary>How good a trained bridge is, by methods that training had no part in.</summary>
public sealed class BridgeReport
{
    private readonly Subject subject;
    private readonly Report report;

    internal BridgeReport(Subject subject, Report report)
    {
        this.subject = subject;
        this.report = report;
        Numbers = ReportText.Numbers(report).ToDictionary();
    }

    /// <summary>
    /// The figures and their uncertainties, under their keys in <see cref="ToJson"/>, such as <c>cost</c> and
    /// <c>cost_error</c>. A figure that does not apply is left out.
    /// </summary>
    public IReadOnlyDictionary<string, double> Numbers { get; }

    /// <summary>Works out the numbers of the report's pictures, which may take as long as the report did.</summary>
    public IReadOnlyList<Chart> Charts() => [.. ReportCharts.All(subject, report)];

    /// <summary>The report as one flat JSON object.</summary>
    public string ToJson() => ReportText.Json(report);

    /// <summary>The report for a reader, with the verdict and any advice.</summary>
    public override string ToString() => ReportText.Plain(report);
}
