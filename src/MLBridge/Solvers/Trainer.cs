using Microsoft.Extensions.Logging;
using MLBridge.Compute;
using MLBridge.Estimators;
using MLBridge.Platform;
using MLBridge.Solutions;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// The phased loop around any solver. It knows no files, consoles or clocks: its owner calls <see cref="Iterate"/>
/// until it has <see cref="Finished"/>, and may <see cref="Capture()"/> it between any two calls.
/// </summary>
internal sealed partial class Trainer : IDisposable
{
    /// <summary>Clipped gradients can keep a ruined run finite. No sound cost or loss comes near this.</summary>
    private const double Runaway = 1e12;

    private readonly ISolver solver;
    private readonly IExaminer examiner;
    private readonly Course course;
    private readonly Recovery recovery;
    private readonly Pace pace;

    /// <param name="problem">What to solve.</param>
    /// <param name="options">How.</param>
    /// <param name="compute">Where.</param>
    /// <param name="makeExaminer">Makes what checks the solution at the end of each round.</param>
    /// <param name="state">A state with a manifest to go on from; null for a new run.</param>
    /// <param name="origin">For a new run, a state of the same solver whose controls and units it takes.</param>
    public Trainer(
        BridgeProblem problem,
        TrainingOptions options,
        ComputeOptions compute,
        ExaminerFactory makeExaminer,
        SavedState? state = null,
        SavedState? origin = null
    )
    {
        OptionRanges.Check(options, "training");
        bool isFramed = (state ?? origin) is { } earlierState
            ? StandardProblem.IsFramed(earlierState)
            : SolverCatalogue.WantsFrame(problem, options);
        SolverDefinition definition = state is null
            ? SolverCatalogue.Choose((isFramed ? problem.InFrame : null) ?? problem.Steady, options)
            : SolverCatalogue.Named(state.Manifest!.Solver);
        Method = definition.Method;
        var backend = new Backend(compute);

        using var scope = NewDisposeScope();
        StandardProblem standard = state is null
            ? StandardProblem.Explore(problem, backend, options.Holdout, origin)
            : StandardProblem.Restore(problem, backend, options.Holdout, state);
        standard = isFramed && state is null ? standard.WithFrame(options.Holdout, state, origin) : standard;
        Design? earlier = (state ?? origin)?.Manifest!.Design;
        StandardProblem reduced = standard.Reduced() ?? standard;
        double? share = earlier is null ? definition.NoiseShare(reduced) : earlier.NoiseShare;
        var given = new Setting(
            share is null ? reduced : reduced.WithNoiseShare(share.Value),
            NetworkChoice.WithConvolutions(problem, definition.Scope, options)
        );
        Resolved = definition.FillDefaults(given) with { Solver = definition.Kind };
        if (state is not null)
        {
            // A run from before these settings has none, and must not get their defaults.
            Resolved = Resolved with
            {
                Network = Resolved.Network with { Kind = options.Network.Kind, Average = options.Network.Average },
            };
        }

        Setting setting = given with { Options = Resolved };
        Manifest = state?.Manifest
            ?? new Manifest(
                definition.Name,
                definition.Measure(problem),
                earlier ?? DesignOf(definition, setting, share)
            );
        Solution = new Solution(standard, Manifest.Design, options.Modules);
        solver = definition.Create(setting, Solution.Reduced.LowNoise ?? Solution.Reduced);
        solver
            .Learners.FirstOrDefault(learner => learner.Name == "drift")
            ?.AverageDecay = Resolved.Network.Average ?? 0;
        examiner = makeExaminer(Solution, Manifest.Measure, Tolerance, state);
        recovery = new Recovery(Solution, solver);
        pace = new Pace(Resolved, recovery, backend.Seed("iteration"));
        scope.Detach(scope.DisposablesView.ToArray());

        RequireOptimizers();
        if (state is null)
        {
            course = new Course(new Schedule(Resolved.Phases!.Select(phase => new Stage(phase, Level: 0))));
            Initialise(origin);
        }
        else
        {
            course = Course.Restore(state);
            best = BestState.In(state);
            Restore(state);
        }
    }

    public Solution Solution { get; }

    public Manifest Manifest { get; }

    /// <inheritdoc cref="SolverDefinition.Method"/>
    public string Method { get; }

    /// <summary>The options, with the solver and every default filled in.</summary>
    public TrainingOptions Resolved { get; }

    public IReadOnlyList<TrainingProgress> History => course.History;

    /// <summary>What the latest iteration measured; null if it carried an earlier error forward.</summary>
    public Examination? Measured { get; private set; }

    public int PlannedIterations => course.Schedule.Iterations;

    public bool Finished => course.Finished;

    private double Tolerance => Resolved.Tolerance!.Value;

    private Backend Backend => Solution.Backend;

    /// <exception cref="DivergenceException">The run cannot go on. Its last captured state is still good.</exception>
    public TrainingProgress Iterate()
    {
        using var scope = NewDisposeScope();
        using IDisposable plain = no_grad();
        if (History.Count == 0 && Resolved.WarmStart)
        {
            solver.WarmStart(Backend.Seed("start"));
        }

        recovery.EnsureStart();
        try
        {
            IterateOrRetreat();
        }
        catch (DerivativeException)
        {
            recovery.GoBack();
            throw;
        }

        if (Finished)
        {
            recovery.Forget();
            best = null;
        }

        return History[^1];
    }

    public void Dispose()
    {
        foreach (Learner learner in solver.Learners)
        {
            learner.Dispose();
        }

        (solver as IDisposable)?.Dispose();
    }

    /// <summary>Waits once for each device, and not for each tensor.</summary>
    private static bool AreFinite(IEnumerable<Tensor> weights) =>
        weights
            .GroupBy(weight => weight.device_type, weight => weight.isfinite().all())
            .All(answers => stack(answers).all().item<bool>());

    private void IterateOrRetreat()
    {
        while (!TryIterate())
        {
            if (!recovery.TryRetreat())
            {
                SavedState kept = best ?? throw new DivergenceException(History.Count + 1, Recovery.MostRetreats);
                course.Schedule.EndAfter(History.Count);
                EndWith(kept, "diverged, with smaller steps too");
                return;
            }

            Backend.Options.Logger.LogWarning(
                "Training diverged in iteration {Iteration}. "
                    + "It goes back to its last good state with smaller steps ({Retreat} of {Most}).",
                History.Count + 1,
                recovery.Retreats,
                Recovery.MostRetreats
            );
        }
    }

    /// <summary>Does one iteration and adds it to the history; or gives false, with the weights ruined.</summary>
    private bool TryIterate()
    {
        using var scope = NewDisposeScope();
        SchedulePlace place = course.Schedule.At(History.Count);
        IterationPlan plan = pace.Plan(place, History.Count, isLast: History.Count + 1 == PlannedIterations);
        (IterationResult result, Dictionary<string, double> losses) = pace.Run(solver, place, plan);
        bool isFinite = AreFinite(Solution.Weights.Select(weight => weight.Value));
        if (!isFinite || !(result.Cost + losses.Values.Sum() < Runaway))
        {
            return false;
        }

        TrainingProgress progress = Describe(place, plan, result, losses);
        bool isMeasured = plan.IsLast || History.Count % solver.MeasureEvery == 0;
        Examination found =
            plan.IsLast ? Conclude(plan, progress with { HasMemorised = course.StoppedEarly })
            : isMeasured ? Examination.Of(solver.Measure(plan))
            : new Examination(History[^1].TerminalError, IsClear: true);
        if (!(found.TerminalError < Runaway))
        {
            return false;
        }

        if (isMeasured)
        {
            recovery.Observe(found.TerminalError);
        }

        Measured = isMeasured ? found : null;
        Replan(plan, result.IsMemorising, found);
        Record(progress with { TerminalError = found.TerminalError, PlannedIterations = PlannedIterations });
        return true;
    }

    /// <summary>A solver without learners takes Newton steps of its own, whatever optimizer a phase names.</summary>
    private TrainingProgress Describe(
        SchedulePlace place,
        IterationPlan plan,
        IterationResult result,
        Dictionary<string, double> losses
    )
    {
        bool usesOptimizer = solver.Learners.Count > 0;
        return new TrainingProgress
        {
            Iteration = History.Count + 1,
            Phase = place.Number + 1,
            Optimizer = usesOptimizer ? place.Stage.Phase.Optimizer : OptimizerKind.Newton,
            LearningRate = usesOptimizer ? pace.LearningRate(place, 1) : double.NaN,
            Steps = plan.Steps,
            Cost = result.Cost,
            EffectiveShare = result.EffectiveShare,
            DriftLoss = losses.GetValueOrDefault("drift", double.NaN),
            HeldOutLoss = result.HeldOutLoss,
            GradientNorm = result.GradientNorm,
            GuideLoss = losses.GetValueOrDefault("guide", double.NaN),
            MultiplierLoss = losses.GetValueOrDefault("multiplier", result.MultiplierLoss),
        };
    }

    private Examination Conclude(IterationPlan plan, TrainingProgress progress)
    {
        solver.Finish();

        // The other measures are distances between samples, which the examiner takes more precisely.
        if (Manifest.Measure is not (TerminalMeasure.DensityL1 or TerminalMeasure.Imbalance))
        {
            TrainingProgress unmeasured = progress with { TerminalError = double.NaN };
            Examination first = examiner.Examine(unmeasured);
            bool isUndone = first.IsWorse && course.Schedule.EndsWithRefinement && solver.TryUndoRound(plan);
            return isUndone ? examiner.Examine(unmeasured) : first;
        }

        (double own, double noise) = solver.Measure(plan);
        Examination found = examiner.Examine(progress with { TerminalError = own });
        return found with { TerminalError = own, Noise = noise, IsClear = found.IsClear && own <= Tolerance };
    }

    private void Replan(IterationPlan plan, bool isMemorising, Examination found)
    {
        Schedule schedule = course.Schedule;
        if (isMemorising && !course.StoppedEarly)
        {
            course.StoppedEarly = true;
            if (schedule.Iterations - History.Count > Schedule.LongestCoolDown)
            {
                schedule.CoolDownAfter(History.Count);
                Backend.Options.Logger.LogInformation(
                    "The networks have begun to memorise the samples, so training ends after {Iterations} iterations.",
                    schedule.Iterations
                );
            }
        }

        bool fallsShort = !found.IsClear && solver.WouldRefine(plan, found);
        bool mayRefine = !course.StoppedEarly && schedule.Last.Level < Resolved.Refinements;
        if ((fallsShort && mayRefine) || (plan.IsLast && solver.OwesRound(found)))
        {
            schedule.Refine();
        }
    }
}
