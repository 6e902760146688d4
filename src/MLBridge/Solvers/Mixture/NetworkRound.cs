using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// Trains the network of a mixture toward a potential, by iterative Markovian fitting: each direction walks from true
/// draws of its start, and the other fits Brownian bridges back along those pairs, with the energy in its targets. The
/// bridge is the fixed point of that.
/// </summary>
internal sealed class NetworkRound(Direction forward, Direction backward, BlendedMatching drift, BlendedMatching guide)
{
    /// <summary>The guide's share of the updates. Its end is usually simple.</summary>
    private const double GuideShare = 0.25;

    /// <summary>The direction with the softer end gets at least this share of the planned steps.</summary>
    private const double LeastStepShare = 0.5;

    private readonly Recent<Simulation> backwardSimulations = backward.Simulations();

    public EnergyMultiplier Temperature { get; } = new(forward);

    /// <summary>
    /// The direction with the stiffer end gets the planned steps, and the other fewer. Samples do not tell their
    /// stiffness, so a direction toward them gets all.
    /// </summary>
    public static int Steps(Direction direction, IterationPlan plan)
    {
        double share = Math.Sqrt(direction.To.Summary.Stiffness.Max() / direction.From.Summary.Stiffness.Max());
        return direction.To.Energy is null
            ? plan.Steps
            : (int)Math.Ceiling(plan.Steps * Math.Clamp(share, LeastStepShare, 1));
    }

    /// <param name="simulation">Walks forward under the whole drift.</param>
    /// <param name="starts">Draws of the initial end.</param>
    /// <param name="plan">The iteration.</param>
    public IterationResult Iterate(Simulation simulation, Tensor starts, IterationPlan plan)
    {
        (Tensor ends, Tensor costs) = simulation.Run(starts, Seeds.Derive(plan.Seed, 0));
        ends = forward.To.WithinBulk(ends);
        Tensor draws = forward.To.Draw(PotentialRound.FinalDrawsPerPath * plan.Paths, Seeds.Derive(plan.Seed, "goals"));
        Tensor goals = Temperature.Step(draws, ends, plan);
        Tensor origins = backwardSimulations[Steps(backward, plan)]
            .Run(goals, Seeds.Derive(plan.Seed, "fitted"))
            .States;

        double coldness = 1 + Temperature.Cooling;
        FitTask toGoals = drift.Task(origins, goals, share: 1, coldness);
        FitTask[] fits = [drift.WithOwnPaths(toGoals, starts, ends, coldness), guide.Task(ends, starts, GuideShare)];
        return new IterationResult(fits, costs.mean().ToNumber());
    }
}
