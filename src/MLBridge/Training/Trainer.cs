using Microsoft.Extensions.Logging;
using MLBridge.Evaluation;
using MLBridge.Models;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Training;

/// <summary>
/// The phased loop of the paper's Algorithm 5. It knows no files, consoles or clocks: its owner calls
/// <see cref="Iterate"/> until it has <see cref="Finished"/>, and may <see cref="Capture"/> it between any two calls.
/// </summary>
internal sealed class Trainer : IDisposable
{
    /// <summary>Clipped gradients and bounded inputs can keep a ruined run finite. No sound cost or loss comes near this.</summary>
    private const double Runaway = 1e12;

    /// <summary>A shorter round of training says too little of what a longer one would gain.</summary>
    private const int ShortestRound = 10;

    private readonly Setting setting;
    private readonly Schedule schedule;
    private readonly List<TrainingProgress> history = [];
    private readonly IDisposable[] owned;
    private bool stoppedEarly;
    private Evidence? evidence;
    private (int Iteration, bool Finished, Assessment Value)? assessed;

    public Trainer(BridgeProblem problem, TrainingOptions options, ComputeOptions compute, TrainingState? state = null)
    {
        var backend = new Backend(compute);
        using var scope = NewDisposeScope();
        (setting, Scheme) = Schemes.Build(problem, options, backend, state);
        owned = [.. Scheme.Learners];
        schedule = state is null ? new Schedule(Resolved.Phases!.Select(phase => new Stage(phase, 0))) : Schedule.Unpack(state["schedule"]);
        scope.Detach(scope.DisposablesView.ToArray());
        if (state is not null)
        {
            Restore(state);
        }
    }

    public IScheme Scheme { get; }

    public BridgeProblem Problem => setting.Problem;

    /// <summary>The options, with every default filled in.</summary>
    public TrainingOptions Resolved => setting.Options;

    public Backend Backend => setting.Backend;

    public Units Units => setting.Units;

    public Boundary Initial => setting.Initial;

    public Boundary Final => setting.Final;

    public Drift Drift => Scheme.Drift;

    public IReadOnlyList<TrainingProgress> History => history;

    public double Tolerance => Resolved.Tolerance!.Value;

    public bool Finished => history.Count == schedule.Iterations;

    public TrainingRecord Record => new(Scheme.TerminalMeasure, Tolerance, history, Finished, stoppedEarly);

    /// <summary>The tensors of all modules, by their names in a checkpoint.</summary>
    public IEnumerable<(string Name, Tensor Value)> Weights =>
        Scheme.Modules.SelectMany(module => module.Value.state_dict().Select(entry => ($"{module.Key}.{entry.Key}", entry.Value)));

    /// <summary>Simulates the drift as it now is; by default, with steps fine enough for its samples to be used.</summary>
    public Simulation Simulation(int? steps = null) => new(Backend, Units, Drift.Force, steps ?? Drift.SimulationSteps);

    /// <exception cref="DivergenceException">The run cannot go on. Its last captured state is still good.</exception>
    public TrainingProgress Iterate()
    {
        using var scope = NewDisposeScope();
        using IDisposable plain = no_grad();
        int iteration = history.Count;
        if (iteration == 0 && Resolved.WarmStart)
        {
            Scheme.Start(Backend.Seed("start"));
        }

        (Stage stage, int number, int done) = schedule.At(iteration);
        Phase phase = stage.Phase;
        var plan = new IterationPlan(
            Seeds.Derive(Backend.Seed("iteration"), iteration), (int)(Resolved.Steps!.Value * Math.Pow(1.5, stage.Level)),
            (int)(Resolved.Paths!.Value * Math.Pow(4.0 / 3, stage.Level)), Resolved.Batch!.Value << stage.Level,
            phase.MultiplierStep * Math.Max(0.1, stage.Cooling(done)), stage.Cooling(done), IsLast: iteration + 1 == schedule.Iterations);

        Preparation prepared = Scheme.Prepare(plan);
        var losses = new Dictionary<string, double>();
        foreach ((Learner learner, Tensor[] tables, double share) in prepared.Lessons.Where(_ => phase.Updates > 0))
        {
            int updates = (int)Math.Ceiling(share * phase.Updates);
            double[] rates = [.. Enumerable.Range(1, updates).Select(update => phase.LearningRate * stage.Cooling(done + ((double)update / updates)))];
            losses[learner.Name] = learner.Fit(tables, plan.Batch, phase.Optimizer, rates, Seeds.Derive(plan.Seed, learner.Name));
        }

        if (!(prepared.Cost + losses.Values.Sum() < Runaway) || Weights.Any(entry => !entry.Value.isfinite().all().item<bool>()))
        {
            throw new DivergenceException(iteration + 1);
        }

        double error = plan.IsLast ? Conclude(iteration + 1, plan, prepared.Cost)
            : iteration % Scheme.MeasureEvery == 0 ? Scheme.Measure(plan)
            : history[^1].TerminalError;
        if (!(error < Runaway))
        {
            throw new DivergenceException(iteration + 1);
        }

        Replan(iteration, prepared.IsMemorising, fallsShort: plan.IsLast && (error > Tolerance || !evidence!.IsClear));
        history.Add(new TrainingProgress
        {
            Iteration = iteration + 1,
            PlannedIterations = schedule.Iterations,
            Phase = number + 1,
            Optimizer = phase.Optimizer,
            LearningRate = phase.LearningRate * stage.Cooling(done + 1),
            Steps = plan.Steps,
            Cost = prepared.Cost,
            TerminalError = error,
            EffectiveShare = prepared.EffectiveShare,
            DriftLoss = losses.GetValueOrDefault("drift", double.NaN),
            GuideLoss = losses.GetValueOrDefault("guide", double.NaN),
            MultiplierLoss = losses.GetValueOrDefault("multiplier", prepared.MultiplierLoss),
        });
        return history[^1];
    }

    /// <summary>The verdict on the drift as it now is.</summary>
    public Assessment Assess()
    {
        if (assessed is not { } known || (known.Iteration, known.Finished) != (history.Count, Finished))
        {
            using var scope = NewDisposeScope();
            known = (history.Count, Finished, Judge.Assess(Subject.Of(this), Record, PresentEvidence));
            assessed = known;
        }

        return known.Value;
    }

    /// <summary>Adds iterations after those that are planned.</summary>
    public void Extend(int iterations) => schedule.Extend(Guard.Between(iterations, 1, 10_000_000, "iterations"));

    public TrainingState Capture()
    {
        Dictionary<string, StateArray> arrays = Schemes.Capture(setting);
        arrays["iteration"] = StateArray.Of(history.Count);
        arrays["stopped_early"] = StateArray.Of(stoppedEarly ? 1 : 0);
        arrays["schedule"] = schedule.Pack();
        arrays["history"] = ProgressTable.Pack(history);
        arrays["scheme"] = StateArray.Of([.. Scheme.Numbers]);
        foreach ((string name, Tensor value) in Weights)
        {
            arrays[name] = new StateArray(value.shape, value.ToDoubles(), value.dtype == ScalarType.Float32);
        }

        foreach (Learner learner in Scheme.Learners)
        {
            arrays["optimizer." + learner.Name] = StateArray.Of(learner.Moments);
        }

        evidence?.Pack(arrays);
        return new TrainingState(arrays);
    }

    public void Dispose() => Array.ForEach(owned, item => item.Dispose());

    /// <summary>A run of release 0.1 has kept no evidence, so it is examined when it is first asked for a verdict.</summary>
    private Evidence PresentEvidence()
    {
        TrainingProgress last = history[^1];
        if (evidence?.Iteration != last.Iteration)
        {
            evidence = Examine(last.Iteration, last.Steps, last.TerminalError, last.Cost);
        }

        return evidence;
    }

    private Evidence Examine(int iteration, int steps, double ownError, double cost)
    {
        var examiner = new Examiner(Subject.Of(this, steps), Tolerance, Seeds.Derive(Backend.Seed("verdict"), iteration));
        bool hasEarlier = evidence is not null && iteration - evidence.Iteration >= ShortestRound;
        return examiner.Examine(Scheme.TerminalMeasure, ownError, cost) with
        {
            Iteration = iteration,
            EarlierSeverity = hasEarlier ? evidence!.Worst.Severity : 0,
        };
    }

    /// <summary>Gathers the evidence at the end of a schedule, and gives the terminal error.</summary>
    private double Conclude(int iteration, IterationPlan plan, double cost)
    {
        // The other measures are distances between samples, which the examination takes more precisely.
        bool hasOwn = Scheme.TerminalMeasure is TerminalMeasure.DensityL1 or TerminalMeasure.Imbalance;
        double own = hasOwn ? Scheme.Measure(plan) : double.NaN;
        evidence = Examine(iteration, plan.Steps, own, cost);
        return hasOwn ? own : evidence.TerminalError;
    }

    private void Replan(int iteration, bool memorising, bool fallsShort)
    {
        if (memorising && !stoppedEarly)
        {
            stoppedEarly = true;
            if (schedule.Iterations - iteration > 10)
            {
                schedule.CoolDownAfter(iteration);
                Backend.Options.Logger.LogInformation("The networks have begun to memorise the samples, so training ends after {Iterations} iterations.", schedule.Iterations);
            }
        }

        if (fallsShort && !stoppedEarly && schedule.Last.Level < Resolved.Refinements)
        {
            schedule.Refine();
        }
    }

    private void Restore(TrainingState state)
    {
        using var scope = NewDisposeScope();
        using IDisposable plain = no_grad();
        history.AddRange(ProgressTable.Unpack(state["history"]));
        stoppedEarly = state["stopped_early"].Values[0] != 0;
        evidence = Evidence.Unpack(state);
        Scheme.Numbers = [.. state["scheme"].Values];
        foreach ((string name, Tensor value) in Weights)
        {
            value.copy_(state[name].Shape.AsSpan().SequenceEqual(value.shape)
                ? state[name].Values.ToTensor().reshape(value.shape)
                : throw new InputException($"the checkpoint's '{name}' has another shape than these settings give. Restore the run's config as it was."));
        }

        foreach (Learner learner in Scheme.Learners)
        {
            learner.Moments = state["optimizer." + learner.Name].Values;
        }
    }
}
