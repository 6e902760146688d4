using MLBridge.Estimators;
using MLBridge.Solutions;

namespace MLBridge.Solvers;

/// <summary>Makes the examiner of a solution, with what it had found by a saved state.</summary>
internal delegate IExaminer ExaminerFactory(
    Solution solution,
    TerminalMeasure measure,
    double tolerance,
    SavedState? state
);

/// <summary>What an examination tells the loop.</summary>
/// <param name="TerminalError">The miss that it measured, beyond its noise.</param>
/// <param name="IsClear">Whether it found nothing for a further round of training to mend.</param>
internal sealed record Examination(double TerminalError, bool IsClear)
{
    /// <summary>What sampling alone could give that measure; NaN if it is not known.</summary>
    public double Noise { get; init; } = double.NaN;

    /// <summary>Whether it found a miss, and a worse one than at the end of the round before.</summary>
    public bool IsWorse { get; init; }

    /// <summary>The worst miss, in units of what its check would let pass.</summary>
    public double Severity { get; init; }

    /// <summary>What each check of the verdict saw. None between the ends of rounds.</summary>
    public IReadOnlyList<(string Name, double Seen, double Allowed, double Noise)> Checks { get; init; } = [];

    /// <summary>The solver's own measure, on the way.</summary>
    public static Examination Of(Miss miss) => new(miss.Value, IsClear: true) { Noise = miss.Noise };
}

/// <summary>Checks a solution when its schedule ends, by means that the solver has no part in.</summary>
internal interface IExaminer
{
    /// <param name="last">
    /// The last iteration, with the solver's own measure of the terminal error if it has one.
    /// </param>
    Examination Examine(TrainingProgress last);

    /// <summary>Examines a finished solution unless it has findings already, as all but those of format 1 do.</summary>
    void EnsureExamined(TrainingProgress last);

    /// <summary>Whether its latest findings are better than those in an earlier, examined state.</summary>
    bool ImprovesOn(SavedState earlier);

    /// <summary>Takes the findings of an earlier state for its own, since the solution has gone back to that.</summary>
    void Recall(SavedState earlier, int iteration);

    /// <summary>Adds its findings to a state.</summary>
    void Save(Dictionary<string, StateArray> arrays);
}
