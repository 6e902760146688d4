using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Solutions;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// Iterative Markovian fitting, for a final end of samples, which gives no density for a multiplier to divide by. Each
/// direction walks from true samples of its start, and the other fits Brownian bridges back along those pairs. So each
/// network always aims at true samples, and errors in the ends do not add up. The Schrödinger bridge is the fixed
/// point. With little noise that alone mends the ends very slowly, so the walks' ends are first nudged onto the true
/// samples. The networks are built as the Gaussian bridge, which is the warm start.
/// </summary>
internal sealed class BridgeTargets : ITargets
{
    /// <summary>
    /// A drift that needs several times these steps to be followed gets as many times the planned ones.
    /// </summary>
    private const int SmoothSimulationSteps = 128;

    private readonly Direction forward;
    private readonly Direction backward;
    private readonly Recent<Simulation> forwardSimulations;
    private readonly Recent<Simulation> backwardSimulations;
    private readonly Learner drift;
    private readonly Learner guide;
    private readonly HeldOutGain gain;

    /// <summary>
    /// For how many iterations in a row the drift has done clearly better on its own rows than on the others.
    /// </summary>
    private int suspectIterations;

    public BridgeTargets(Setting setting, Solution solution)
    {
        (forward, backward) = Direction.Both(setting, solution);
        forwardSimulations = forward.Simulations();
        backwardSimulations = backward.Simulations();
        drift = forward.Matching();
        guide = backward.Matching();
        gain = new HeldOutGain(forward, forward.Ahead.Velocity);
    }

    public IReadOnlyList<Learner> Learners => [drift, guide];

    public double[] Numbers
    {
        get => [suspectIterations];
        set => suspectIterations = (int)value[0];
    }

    public Walk Walk(IterationPlan plan)
    {
        Tensor heldOut = backward.From.Unseen(plan.Paths / HeldOutGain.PathsPerHeldOutPath, 0);
        int count = plan.Paths + (int)heldOut.shape[0];
        Tensor initialRows = forward.From.Draw(count, Seeds.Derive(plan.Seed, "initial"));
        Tensor finalRows = cat([backward.From.Draw(plan.Paths, Seeds.Derive(plan.Seed, "final")), heldOut]);
        Tensor wantedEnds = backward.From.Draw(count, Seeds.Derive(plan.Seed, "wanted"));

        (Tensor ends, Tensor costs) = forwardSimulations[Steps(forward, plan)]
            .Run(initialRows, Seeds.Derive(plan.Seed, 0));
        (Tensor origins, _) = backwardSimulations[Steps(backward, plan)].Run(finalRows, Seeds.Derive(plan.Seed, 1));
        (Tensor Reached, Tensor Wanted)[] clouds = [(ends, wantedEnds), (origins, initialRows)];
        forward.Backend.InParallel(clouds.Length, side =>
        {
            using var scope = NewDisposeScope();
            (Tensor reached, Tensor wanted) = clouds[side];
            reached.copy_(SlicedTransport.Move(reached, wanted, Seeds.Derive(plan.Seed, ~side)));
        });

        Gains gains = gain.Measure(origins, finalRows, plan.Paths, plan.Seed);
        suspectIterations = gains.FavourFittedRows ? suspectIterations + 1 : 0;
        var driftTask = new FitTask(drift, [origins.narrow(0, 0, plan.Paths), finalRows.narrow(0, 0, plan.Paths)]);
        var guideTask = new FitTask(guide, [ends, initialRows]);
        return new Walk(initialRows, ends, costs.mean().ToNumber(), [driftTask, guideTask])
        {
            IsMemorising = suspectIterations >= HeldOutGain.MemorisingIterations,
        };
    }

    private static int Steps(Direction direction, IterationPlan plan) =>
        plan.Steps * Math.Max(1, direction.Field.SimulationSteps / SmoothSimulationSteps);
}
