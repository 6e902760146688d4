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

    /// <summary>Makes the phase's updates, and gives the mean loss of each learner.</summary>
    public Dictionary<string, double> Fit(IReadOnlyList<FitTask> fits, SchedulePlace place, IterationPlan plan)
    {
        Phase phase = place.Stage.Phase;
        var losses = new Dictionary<string, double>();
        foreach ((Learner learner, Tensor[] tables, double share) in fits.Where(_ => phase.Updates > 0))
        {
            int updates = (int)Math.Ceiling(share * phase.Updates);
            double[] rates =
            [
                .. Enumerable.Range(1, updates).Select(update => LearningRate(place, (double)update / updates)),
            ];
            ulong seed = Seeds.Derive(plan.Seed, learner.Name);
            losses[learner.Name] = learner.Fit(tables, plan.Batch, phase.Optimizer, rates, seed);
        }

        return losses;
    }
}
