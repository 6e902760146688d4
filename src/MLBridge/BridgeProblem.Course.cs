using MLBridge.Charts;
using MLBridge.Compute;
using MLBridge.Evaluation;
using MLBridge.Platform;
using MLBridge.Solutions;
using MLBridge.Solvers;

namespace MLBridge;

/// <summary>Scores a given course of knobs.</summary>
public sealed partial class BridgeProblem
{
    /// <summary>Measures the course of <see cref="WithCourse"/> as a report measures a trained one.</summary>
    /// <param name="paths">The number of paths; by default, a few seconds' worth.</param>
    /// <param name="compute">The seed, the device and the threads.</param>
    /// <exception cref="InputException">The problem has no course, or its paths run away.</exception>
    public EnergyReport EvaluateCourse(int? paths = null, ComputeOptions? compute = null) =>
        EvaluateCourse(paths, compute ?? new(), new TrainingOptions());

    /// <summary>The same, with the time steps of some options.</summary>
    internal EnergyReport EvaluateCourse(int? paths, ComputeOptions compute, TrainingOptions options)
    {
        if (KnobTask?.Course is null)
        {
            throw new InputException(
                "there is no course of knobs to score. Add 'controls.table', or train the config and name its run.",
                "controls"
            );
        }

        if (paths is { } count)
        {
            Guard.Between(count, Bridge.FewestReportPaths, Bridge.MostReportPaths, "paths");
        }

        var backend = new Backend(compute);
        Solution solution = new KnobsDefinition().Untrained(
            StandardProblem.Explore(this, backend, holdout: 0),
            options
        );
        var figures = new KnobFigures(
            Candidate.Of(solution, trainedSteps: 0),
            trainedSteps: 0,
            paths,
            backend.Seed("course")
        );
        return double.IsFinite(figures.Measures[0].Value)
            ? new EnergyReport(figures.Measures, figures.Notes, figures.Paths, () => KnobCharts.All(solution, figures))
            : throw WorkPaths.RunAway();
    }
}
