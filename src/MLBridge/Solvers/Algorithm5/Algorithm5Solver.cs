using MLBridge.Estimators;
using MLBridge.Platform;
using MLBridge.Solutions;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// The paper's Algorithm 5, "Learning an optimal control protocol by gradient descent". The numbered comments follow
/// its listing. <see cref="Algorithm5Definition"/> does the lines before the loop: a network for the drift, a
/// polynomial λ with coefficients 0, and the rates γ₁ and γ₂. <see cref="Trainer"/> is the loop.
/// </summary>
internal sealed class Algorithm5Solver : ISolver
{
    /// <summary>The guide only steers the paths of line 2, so it gets this share of the drift's updates.</summary>
    private const double GuideShare = 0.1;

    private readonly Direction forward;
    private readonly FinalDensity finalDensity;
    private readonly MultiplierAscent multiplier;
    private readonly TrainingPoints trainingPoints;
    private readonly ValueGradient valueGradient;
    private readonly TerminalDistance terminalDistance;
    private readonly Learner drift;
    private readonly Learner guide;

    public Algorithm5Solver(Setting setting, Solution solution)
    {
        (forward, Direction backward) = Direction.Both(setting, solution);
        finalDensity = new FinalDensity(forward, backward.Field);
        multiplier = new MultiplierAscent(forward);
        trainingPoints = new TrainingPoints(forward);
        valueGradient = new ValueGradient(forward);
        terminalDistance = new TerminalDistance(forward, backward);
        drift = forward.Regression();
        guide = backward.Matching();
    }

    /// <summary>A measure costs about as much as an iteration.</summary>
    public int MeasureEvery => 10;

    public IReadOnlyList<Learner> Learners => [drift, guide];

    /// <summary>The weights are the whole state.</summary>
    public double[] Numbers { get; set; } = [];

    public IterationResult Iterate(IterationPlan plan)
    {
        // 1. Take a batch of K points q.
        Tensor points = multiplier.DrawPoints(Seeds.Derive(plan.Seed, "points"));

        // 2. Compute the final density p_T(q) under the network's drift, by Girsanov's formula (Algorithm 1).
        DensityEstimates density = finalDensity.At(points, plan);

        // 3. Update λ(q) += γ₁ log(p_T(q) / P_f(q)).
        double multiplierLoss = multiplier.Ascend(points, density, plan.MultiplierStep);

        // 4. Set V_T = λ. For times t_n from 0 to T, and positions q at each,
        DriftPaths paths = trainingPoints.WalkPaths(plan);
        TimedPoints visited = trainingPoints.Along(paths, plan);

        // 5. compute ∇V(t_n, q) under the network's drift, by the Bismut–Elworthy–Li formula (Algorithm 3).
        Tensor gradients = valueGradient.At(visited, plan);

        // 6. Update the network, so that ‖∇U − (2/β)∇V‖² falls. It is fitted as a velocity, whose target is −σ²∇V.
        var driftFit = new FitTask(drift, [visited.Phases, visited.Positions, -forward.Variance * gradients]);

        // Beyond the listing: the guide learns to retrace the drift's paths, which keeps the weights of line 2 even.
        var guideFit = new FitTask(guide, [paths.Ends, paths.Starts], GuideShare);

        return new IterationResult([driftFit, guideFit], paths.Cost, density.MeanShare, multiplierLoss);
    }

    public Miss Measure(IterationPlan plan) => terminalDistance.Estimate(plan);
}
