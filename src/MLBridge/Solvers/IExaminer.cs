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
internal sealed record Examination(double TerminalError, bool IsClear);

/// <summary>Checks a solution when its schedule ends, by means that the solver has no part in.</summary>
internal interface IExaminer
{
    /// <param name="last">
    /// The last iteration, with the solver's own measure of the terminal error if it has one.
    /// </param>
    Examination Examine(TrainingProgress last);

    /// <summary>Adds its findings to a state.</summary>
    void Save(Dictionary<string, StateArray> arrays);
}
