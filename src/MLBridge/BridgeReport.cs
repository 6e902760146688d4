using MLBridge.Charts;
using MLBridge.Evaluation;
using MLBridge.Runs;

namespace MLBridge;

/// <summary>How good a trained bridge is, measured anew on a grid or on fresh paths.</summary>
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

    /// <summary>
    /// Each coordinate of the final end, if that is a potential which the last leg reaches from a Gaussian; else none.
    /// </summary>
    public IReadOnlyList<CoordinateSummary> Coordinates => chain.Legs[^1].Report.Coordinates;

    /// <summary>The report of the only leg; null if there are several.</summary>
    private Report? Alone => chain.Legs is [var only] ? only.Report : null;

    /// <summary>Works out the numbers of the report's pictures, which may take as long as the report did.</summary>
    public IReadOnlyList<Chart> Charts() => [.. ReportCharts.All(chain)];

    /// <summary>
    /// Adds the figures to a run's TensorBoard events, in place of any earlier report on the same iteration. It does
    /// nothing for a run that has no events, or is still to be trained.
    /// </summary>
    /// <param name="run">The folder of the run that the bridge came from.</param>
    /// <exception cref="IOException">The events cannot be written.</exception>
    public void LogTo(string run)
    {
        ArgumentNullException.ThrowIfNull(run);
        RunFolder opened = RunFolder.Open(run);
        string folder = opened.EventsPath;
        int iteration = chain.Timeline.History.Count;
        bool hasGoneOn = opened.Checkpoints.List().Any(file => CheckpointFolder.Iteration(file) > iteration);
        if (!Directory.Exists(folder) || hasGoneOn || !chain.Legs.All(leg => leg.Report.Training.Finished))
        {
            return;
        }

        double converged = chain.Timeline.Assessment.Verdict == Verdict.Converged ? 1 : 0;
        using var events = EventFile.ForReport(folder, iteration);
        IEnumerable<(string, double)> figures = Numbers.Select(number => ("report/" + number.Key, number.Value));
        events.Scalars(iteration, [("report/converged", converged), .. figures]);
    }

    /// <summary>
    /// The report as one JSON object. It is flat, but for <c>legs</c>, <c>left_out</c> and <c>coordinates</c>.
    /// </summary>
    public string ToJson() => leftOut.AddToJson(Alone is { } report ? ReportText.Json(report) : ChainText.Json(chain));

    /// <summary>The report for a reader, with the verdict and any advice.</summary>
    public override string ToString() =>
        leftOut.AddToPlain(Alone is { } report ? ReportText.Plain(report) : ChainText.Plain(chain));
}
