using MLBridge.Evaluation;
using MLBridge.Runs;

namespace MLBridge;

/// <summary>A protocol for a device that holds each row of a table until the next, and what holding changes.</summary>
public sealed class HeldProtocol
{
    private readonly IReadOnlyList<Measure> figures;

    internal HeldProtocol(NumberTable table, IReadOnlyList<Measure> figures)
    {
        Table = table;
        this.figures = figures;
        Numbers = ReportText.Given(figures.SelectMany(ReportText.WithUncertainties)).ToDictionary();
    }

    /// <summary>Each row has the time at which it begins, and the values from the middle of its interval.</summary>
    public NumberTable Table { get; }

    /// <summary>
    /// What holding changes, on paths with the same noise. For knobs: <c>held_objective</c> and
    /// <c>objective_change</c>. Otherwise <c>final_ks</c>, <c>final_shift</c> and <c>cost_change</c>.
    /// </summary>
    public IReadOnlyDictionary<string, double> Numbers { get; }

    /// <summary>Those figures for a reader.</summary>
    public override string ToString() =>
        string.Join("; ", figures.Select(figure => $"{figure.Label} {ReportText.Describe(figure)}"));
}
