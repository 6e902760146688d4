using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// The paper's targets: ∇V by the Bismut–Elworthy–Li formula, from fresh paths at each of some points.
/// </summary>
internal sealed class BelPointTargets(Direction forward) : ITargets
{
    private readonly TrainingPoints trainingPoints = new(forward);
    private readonly ValueGradient valueGradient = new(forward);

    public IReadOnlyList<Learner> Learners { get; } = [forward.Regression()];

    public Walk Walk(IterationPlan plan)
    {
        Walk paths = trainingPoints.WalkPaths(plan);
        TimedPoints visited = trainingPoints.Along(paths, plan);

        // The network is fitted as a velocity, whose target is −σ²∇V.
        Tensor velocities = -forward.Variance * valueGradient.At(visited, plan);
        return paths with { Fits = [new FitTask(Learners[0], [visited.Phases, visited.Positions, velocities])] };
    }
}
