using MLBridge.Compute;
using MLBridge.Solutions;
using MLBridge.Solvers;

namespace MLBridge.Evaluation;

/// <summary>A solution with the record of its training and the verdict on it. It holds no trainer.</summary>
internal sealed class TrainingResult
{
    /// <param name="solution">The solution, with the state's weights.</param>
    /// <param name="options">The options that it was trained by, with their defaults filled in.</param>
    /// <param name="state">A state with a manifest.</param>
    public TrainingResult(Solution solution, TrainingOptions options, SavedState state)
    {
        Solution = solution;
        Options = options;
        State = state;
        Record = TrainingRecord.Read(state, options.Tolerance!.Value);
    }

    public Solution Solution { get; }

    public TrainingOptions Options { get; }

    /// <summary>What a trainer would need to go on.</summary>
    public SavedState State { get; }

    public TrainingRecord Record { get; }

    public Assessment Assessment =>
        field ??= Validator.For(Solution, Record.Measure, Record.Tolerance, State).Assess(Record);

    public Candidate Candidate => Candidate.Of(Solution, Record.Last?.Steps ?? 0);

    /// <summary>
    /// How a trainer stands now. Its solution is shared, so training must not go on while this is in use.
    /// </summary>
    public static TrainingResult Of(Trainer trainer) => new(trainer.Solution, trainer.Resolved, trainer.Capture());

    /// <summary>What a state with a manifest holds.</summary>
    public static TrainingResult Restore(
        BridgeProblem problem,
        TrainingOptions options,
        Backend backend,
        SavedState state
    ) => new(Solution.Restore(problem, backend, options.Holdout, options.Modules, state), options, state);
}
