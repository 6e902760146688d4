using MLBridge.Charts;
using MLBridge.Evaluation;
using MLBridge.Runs;

namespace MLBridge;

/// <summary>How good a trained bridge is, by methods that training had no part in.</summary>
public sealed class BridgeReport
{
    private readonly ChainReport chain;
    private readonly LeftOutText leftOut;

    internal BridgeReport(ChainReport chain, IReadOnlyList<SnapshotScore> scores)
    {
        this.chain = chain;
        leftOut = new LeftOutText(scores);
        var ofLegs = Alone is { } report ? ReportText.Numbers(report) : ChainText.Numbers(chain);
        Numbers = ofLegs.Concat(leftOut.Numbers).ToDictionary();
    }

    /// <summary>
    /// The figures and their uncertainties, under their keys in <see cref="ToJson"/>, such as <c>cost</c> and
    /// <c>cost_error</c>. A figure that does not apply is left out. Those of several legs have keys such as
    /// <c>legs.0.cost</c>.
    /// </summary>
    public IReadOnlyDictionary<string, double> Numbers { get; }

    /// <summary>The report of the only leg; null if there are several.</summary>
    private Report? Alone => chain.Legs is [var only] ? only.Report : null;

    /// <summary>Works out the numbers of the report's pictures, which may take as long as the report did.</summary>
    public IReadOnlyList<Chart> Charts() => [.. ReportCharts.All(chain)];

    /// <summary>The report as one JSON object. It is flat, but for the lists <c>legs</c> and <c>left_out</c>.</summary>
    public string ToJson() => leftOut.AddToJson(Alone is { } report ? ReportText.Json(report) : ChainText.Json(chain));

    /// <summary>The report for a reader, with the verdict and any advice.</summary>
    public override string ToString() =>
        leftOut.AddToPlain(Alone is { } report ? ReportText.Plain(report) : ChainText.Plain(chain));
}
