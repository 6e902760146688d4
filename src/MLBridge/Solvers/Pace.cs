using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>The sizes, steps and learning rates of an iteration, as its phase and any retreats have set them.</summary>
/// <param name="options">With every default filled in.</param>
/// <param name="recovery">Counts the retreats.</param>
/// <param name="runSeed">Keys all iterations.</param>
internal sealed class Pace(TrainingOptions options, Recovery recovery, ulong runSeed)
{
    /// <summary>
    /// The multiplier's step falls with the learning rate, but keeps this share so that it still averages.
    /// </summary>
    public const double LeastMultiplierShare = 0.1;

    /// <param name="place">Where in the schedule the iteration lies.</param>
    /// <param name="iteration">Its number, from 0.</param>
    /// <param name="isLast">Whether the schedule ends with it.</param>
    public IterationPlan Plan(SchedulePlace place, int iteration, bool isLast)
    {
        (Stage stage, _, int done) = place;
        ulong seed = Seeds.Derive(runSeed, iteration);

        // Paths that are too stiff for their time steps diverge too, so each retreat refines those as a level does.
        return new IterationPlan(
            recovery.Retreats == 0 ? seed : Seeds.Derive(seed, $"retreat {recovery.Retreats}"),
            Steps: (int)(options.Steps!.Value * Math.Pow(Stage.StepGrowth, stage.Level + recovery.Retreats)),
            Paths: (int)(options.Paths!.Value * Math.Pow(Stage.PathGrowth, stage.Level)),
            Batch: options.Batch!.Value << stage.Level,
            MultiplierStep: recovery.StepFactor
                * stage.Phase.MultiplierStep
                * Math.Max(LeastMultiplierShare, stage.Cooling(done)),
            Cooling: stage.Cooling(done),
            IsLast: isLast
        )
        {
            Level = stage.Level,
        };
    }

    /// <summary>The learning rate at some part of the way through an iteration.</summary>
    public double LearningRate(SchedulePlace place, double part) =>
        recovery.StepFactor * place.Stage.Phase.LearningRate * place.Stage.Cooling(place.Done + part);

    /// <summary>Lets a solver walk its paths and makes the phase's updates, in turns if it asks for that.</summary>
    /// <returns>The last walk's result with the mean cost, and the mean loss of each learner.</returns>
    public (IterationResult Result, Dictionary<string, double> Losses) Run(
        ISolver solver,
        SchedulePlace place,
        IterationPlan plan
    )
    {
        Phase phase = place.Stage.Phase;
        int turns = Math.Max(1, phase.Updates / solver.UpdatesPerWalk ?? 1);
        var losses = new Dictionary<string, double>();
        double norms = 0;
        var results = new List<IterationResult>();
        for (int turn = 0; turn < turns; turn++)
        {
            using var scope = NewDisposeScope();
            IterationPlan own = turn == 0 ? plan : plan with { Seed = Seeds.Derive(plan.Seed, $"turn {turn}") };
            IterationResult result = solver.Iterate(own);
            results.Add(result with { Fits = [] });
            foreach (FitTask fit in result.Fits.Where(_ => phase.Updates > 0))
            {
                int updates = (int)Math.Ceiling(fit.Share * phase.Updates / turns);
                double Rate(int update) =>
                    fit.RateFactor * LearningRate(place, (turn + ((double)update / updates)) / turns);
                double[] rates = [.. Enumerable.Range(1, updates).Select(Rate)];
                string name = fit.Learner.Name;
                (double loss, double norm) = fit.Learner.Fit(
                    fit.Tables,
                    fit.Batch ?? plan.Batch,
                    phase.Optimizer,
                    rates,
                    Seeds.Derive(own.Seed, name)
                );
                losses[name] = losses.GetValueOrDefault(name) + (loss / turns);
                norms += name == "drift" ? norm / turns : 0;
            }

            foreach (FitTask fit in result.Fits)
            {
                fit.Afterwards?.Invoke();
            }
        }

        IterationResult whole = results[^1] with
        {
            Cost = results.Average(result => result.Cost),
            GradientNorm = losses.ContainsKey("drift") ? norms : double.NaN,
        };
        return (whole, losses);
    }
}
