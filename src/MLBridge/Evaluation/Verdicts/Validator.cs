using MLBridge.Estimators;
using MLBridge.Platform;
using MLBridge.Solutions;
using MLBridge.Solvers;

namespace MLBridge.Evaluation;

/// <summary>
/// Holds the evidence on one solution: it examines it for the trainer, and gives the verdict to everyone else.
/// </summary>
internal sealed class Validator : IExaminer
{
    /// <summary>A shorter round of training says too little of what a longer one would gain.</summary>
    private const int ShortestRound = 10;

    private readonly Solution solution;
    private readonly TerminalMeasure measure;
    private readonly double tolerance;
    private Evidence? evidence;

    private Validator(Solution solution, TerminalMeasure measure, double tolerance, SavedState? state)
    {
        this.solution = solution.Reduced;
        this.measure = measure;
        this.tolerance = tolerance;
        evidence = state is null ? null : Evidence.Unpack(state);
    }

    /// <inheritdoc cref="ExaminerFactory"/>
    public static Validator For(Solution solution, TerminalMeasure measure, double tolerance, SavedState? state) =>
        new(solution, measure, tolerance, state);

    public Examination Examine(TrainingProgress last)
    {
        Evidence found = Gather(last);
        bool isClear = found.FitsTrainedRows;
        return new Examination(found.TerminalError, isClear)
        {
            IsWorse = !isClear && found.EarlierSeverity > 0 && found.Worst.Severity > found.EarlierSeverity,
            Severity = found.Findings.Max(finding => finding.Severity),
            Noise = found.Main.WidestNoise,
            Checks = [.. found.Findings.Select(each => (each.Name, each.Seen, each.Allowed, each.WidestNoise))],
        };
    }

    public void EnsureExamined(TrainingProgress last) => evidence ??= Gather(last);

    public bool ImprovesOn(SavedState earlier) => Improvement.IsShown(evidence!, Evidence.Unpack(earlier)!);

    public void Recall(SavedState earlier, int iteration)
    {
        evidence = Evidence.Unpack(earlier)!;
        evidence = evidence with { Iteration = iteration, EarlierSeverity = EarlierSeverity(iteration) };
    }

    public void Save(Dictionary<string, StateArray> arrays) => evidence?.Pack(arrays);

    /// <summary>The verdict. A run of format 1 has kept no evidence, so it is examined now.</summary>
    public Assessment Assess(TrainingRecord training)
    {
        using var scope = TorchSharp.torch.NewDisposeScope();
        Evidence Present() => evidence?.Iteration == training.Last!.Iteration ? evidence : Gather(training.Last);
        return Judge.Assess(Candidate.Of(solution, training.Last?.Steps ?? 0), training, Present);
    }

    /// <summary>A round that is taken back is examined twice, and has the same round before it both times.</summary>
    private double EarlierSeverity(int iteration) =>
        (iteration - evidence?.Iteration) switch
        {
            0 => evidence!.EarlierSeverity,
            >= ShortestRound => evidence!.Worst.Severity,
            _ => 0,
        };

    private Evidence Gather(TrainingProgress last)
    {
        ulong seed = Seeds.Derive(solution.Backend.Seed("verdict"), last.Iteration);
        var examiner = new Examiner(Candidate.Of(solution, last.Steps), tolerance, seed)
        {
            HasMemorised = last.HasMemorised,
        };
        Evidence found =
            measure == TerminalMeasure.ExcessWork
                ? new KnobExaminer(solution, tolerance, last.Steps).Examine(seed)
                : examiner.Examine(measure, last.TerminalError, last.Cost);
        evidence = found with { Iteration = last.Iteration, EarlierSeverity = EarlierSeverity(last.Iteration) };
        return evidence;
    }
}
