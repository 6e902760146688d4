using Microsoft.Extensions.Logging;
using MLBridge.Compute;
using MLBridge.Estimators;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Solutions;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// For a Boltzmann final end: moves the multiplier, then fits the drift to the gradient of the value that it gives.
/// This is the loop of the paper's Algorithm 5, with a choice of better estimators in it.
/// </summary>
internal sealed class MultiplierSolver : ISolver
{
    /// <summary>
    /// A multiplier has strayed if its loss is both large, and this many times the least that it has been.
    /// </summary>
    private const double LargeLoss = 0.01;
    private const double StrayingRatio = 100;

    /// <summary>The paths of a measure on the way, whose noise is about six default tolerances.</summary>
    private const int MeasurePaths = 1 << 13;

    private readonly Solution solution;
    private readonly Direction forward;
    private readonly IMultiplierStep step;
    private readonly CouplingStart? warmStart;
    private readonly Learner drift;
    private readonly Recent<Simulation> simulations;
    private readonly LineDistance? lineDistance;
    private readonly bool canRestart;

    /// <summary>The least loss of the multiplier since the warm start.</summary>
    private double leastLoss = double.MaxValue;

    public MultiplierSolver(Setting setting, Solution solution, TerminalMeasure measure)
    {
        this.solution = solution;
        (forward, Direction backward) = Direction.Both(setting, solution);
        if (setting.Options.Density == DensityEstimator.Forward)
        {
            // The networks and the multiplier are built as the Gaussian bridge, which is the warm start.
            step = new CorrectorStep(forward, backward);
        }
        else
        {
            var finalFit = new PolynomialFit(forward);
            var initialFit = new PolynomialFit(backward);
            step = new GirsanovStep(finalFit, initialFit);
            warmStart = new CouplingStart(finalFit, initialFit);
        }

        drift = forward.Regression();
        simulations = forward.Simulations();
        lineDistance = measure == TerminalMeasure.DensityL1 ? new LineDistance(forward, backward) : null;
        canRestart = setting.Options is { Density: DensityEstimator.Implied, WarmStart: true };
    }

    /// <summary>A distance between samples costs as much as several iterations.</summary>
    public int MeasureEvery => lineDistance is null ? 10 : 5;

    public IReadOnlyList<Learner> Learners => [drift, .. step.Learners];

    public double[] Numbers
    {
        get => [leastLoss];
        set => leastLoss = value[0];
    }

    public void WarmStart(ulong seed) => warmStart?.Run(seed);

    /// <summary>
    /// With heavy tails, the multipliers and the networks that steer their estimates can lead each other astray for
    /// good. The warm start is then the quickest way back.
    /// </summary>
    public IterationResult Iterate(IterationPlan plan)
    {
        IterationResult result = step.Iterate(plan, drift);
        if (canRestart && result.MultiplierLoss > LargeLoss && result.MultiplierLoss / StrayingRatio > leastLoss)
        {
            forward.Backend.Options.Logger.LogInformation(
                "The multiplier has strayed, so training goes on from a new warm start."
            );
            solution.ResetWeights();
            WarmStart(Seeds.Derive(plan.Seed, "restart"));
            result = step.Iterate(plan, drift);
            leastLoss = double.MaxValue;
        }

        leastLoss = double.MinNumber(leastLoss, result.MultiplierLoss);
        return result;
    }

    public Miss Measure(IterationPlan plan)
    {
        ulong seed = Seeds.Derive(plan.Seed, "measure");
        if (lineDistance is not null)
        {
            return lineDistance.Estimate(plan, seed);
        }

        int steps = Math.Max(plan.Steps, forward.Field.SimulationSteps / 2);
        Tensor reached = simulations[steps].Run(forward.From.Unseen(MeasurePaths, seed), seed).States;
        Tensor wanted = forward.To.Draw(MeasurePaths, Seeds.Derive(seed, "wanted"));
        return KolmogorovSmirnov.BeyondNoise(forward.Backend, reached, wanted, further: null);
    }
}
