using MLBridge.Sampling;
using MLBridge.Solutions;

namespace MLBridge.Evaluation;

/// <summary>
/// What the checks saw when a schedule ended. A checkpoint keeps it, so every command gives the same verdict, on any
/// machine and with any number of paths.
/// </summary>
/// <param name="Findings">The main check first.</param>
internal sealed record Evidence(IReadOnlyList<Finding> Findings)
{
    private const string FindingsKey = "evidence.findings";
    private const string ContextKey = "evidence.context";
    private const int Columns = 6;
    private const int NoColumn = -1;

    /// <summary>The iterations that had been done.</summary>
    public int Iteration { get; init; }

    /// <summary>The worst severity before the last round of training, or 0 if there was no earlier round.</summary>
    public double EarlierSeverity { get; init; }

    /// <summary>
    /// With inertia, the spread of the multiplier over 1 + cost. It has no bound for an end out of reach.
    /// </summary>
    public double Strain { get; init; }

    /// <summary>Why the draws from the initial end may be wrong, which no check against them could see.</summary>
    public EndCaveat InitialCaveat { get; init; }

    /// <summary>The same for the final end.</summary>
    public EndCaveat FinalCaveat { get; init; }

    public bool DoubtsDraws => InitialCaveat != EndCaveat.None || FinalCaveat != EndCaveat.None;

    public Finding Main => Findings[0];

    public Finding Worst => Findings.MaxBy(finding => (finding.HasFailed, finding.Severity))!;

    public bool IsClear => Findings.All(finding => finding.IsClear);

    /// <summary>Whether a miss of the final end is proved.</summary>
    public bool MissesEnd => Findings.Any(finding => finding is { IsOfEnd: true, HasFailed: true });

    /// <summary>The share of the entropy production that could be wasted within the noise of its check.</summary>
    public double HiddenWaste =>
        Findings.FirstOrDefault(finding => finding.Check == Check.Dissipation)?.WidestNoise ?? 0;

    public bool HasRunAway => Findings.Any(finding => finding.IsOfEnd && !double.IsFinite(finding.Seen));

    /// <summary>Whether the checks show nothing but overfitting, which more training cannot mend.</summary>
    public bool FitsTrainedRows =>
        Findings.All(finding => finding.IsClear || finding.Check is Check.HeldOutRows or Check.Memorising);

    /// <summary>The largest miss beyond its noise, among the checks that use the tolerance's own measure.</summary>
    public double TerminalError =>
        Findings
            .Where(finding => finding.Allowed == Main.Allowed)
            .Max(finding => Math.Max(0, finding.Seen - finding.Noise));

    /// <summary>Null for a state that has none: one in its first round, or one of format 1.</summary>
    public static Evidence? Unpack(SavedState state)
    {
        if (!state.Arrays.TryGetValue(FindingsKey, out StateArray? findings))
        {
            return null;
        }

        static Finding Read(double[] row) =>
            new((Check)row[0], row[1], row[2], row[3], row[4], row[5] == NoColumn ? null : (int)row[5]);
        double[] context = state[ContextKey].Values;
        return new Evidence([.. findings.Values.Chunk(Columns).Select(Read)])
        {
            Iteration = (int)context[0],
            EarlierSeverity = context[1],
            Strain = context[2],
            InitialCaveat = (EndCaveat)context.ElementAtOrDefault(3),
            FinalCaveat = (EndCaveat)context.ElementAtOrDefault(4),
        };
    }

    public void Pack(Dictionary<string, StateArray> arrays)
    {
        static double[] Row(Finding found) =>
            [(int)found.Check, found.Seen, found.Allowed, found.Noise, found.WidestNoise, found.Column ?? NoColumn];
        arrays[FindingsKey] = new StateArray([Findings.Count, Columns], [.. Findings.SelectMany(Row)]);
        arrays[ContextKey] = StateArray.Of(Iteration, EarlierSeverity, Strain, (int)InitialCaveat, (int)FinalCaveat);
    }
}
