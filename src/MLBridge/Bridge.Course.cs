using MLBridge.Charts;
using MLBridge.Compute;
using MLBridge.Evaluation;
using MLBridge.Platform;
using MLBridge.Solutions;
using MLBridge.Solvers;

namespace MLBridge;

/// <summary>Scores a given course of knobs.</summary>
public sealed partial class Bridge
{
    /// <summary>Measures a problem's given course, as a report measures a trained one.</summary>
    /// <param name="problem">A problem of knobs, from <see cref="BridgeProblem.WithCourse"/>.</param>
    /// <param name="paths">The number of paths; by default, a few seconds' worth.</param>
    /// <param name="compute">The seed, the device and the threads.</param>
    /// <param name="options">Only its <see cref="TrainingOptions.Steps"/> count.</param>
    /// <exception cref="InputException">The problem has no course, or its paths run away.</exception>
    public static EnergyReport EvaluateCourse(
        BridgeProblem problem,
        int? paths = null,
        ComputeOptions? compute = null,
        TrainingOptions? options = null
    )
    {
        ArgumentNullException.ThrowIfNull(problem);
        if (problem.KnobTask?.Course is null)
        {
            throw new InputException(
                "there is no course of knobs to score. Add 'controls.table', or train the config and name its run.",
                "controls"
            );
        }

        if (paths is { } count)
        {
            Guard.Between(count, FewestReportPaths, MostReportPaths, "paths");
        }

        options ??= new();
        OptionRanges.Check(options, "training");
        var backend = new Backend(compute ?? new());
        Solution solution = new KnobsDefinition().Untrained(
            StandardProblem.Explore(problem, backend, holdout: 0),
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
