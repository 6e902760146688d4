using MLBridge.Compute;
using MLBridge.Controls;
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

    /// <summary>
    /// A gate on the misfit leaves the network little to learn, and each of its forces takes the energy.
    /// </summary>
    private readonly Thrift thrift = forward.Field is PotentialField { Network: MisfitCorrection }
        ? new(Paths: 0.25, OwnPaths: 0.4, Batch: 0.25, Updates: 0.5)
        : new(1, 1, 1, 1);

    private bool GatesMisfit => forward.Field is PotentialField { Network: MisfitCorrection };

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
        int paths = (int)Math.Ceiling(thrift.Paths * plan.Paths);
        starts = starts.narrow(0, 0, (int)Math.Ceiling(thrift.OwnPaths * paths));
        (Tensor ends, Tensor costs) = simulation.Run(starts, Seeds.Derive(plan.Seed, 0));
        ends = forward.To.WithinBulk(ends);
        Tensor draws = forward.To.Draw(PotentialRound.FinalDrawsPerPath * paths, Seeds.Derive(plan.Seed, "goals"));

        // A gate on the misfit leaves no heat to take out, and its few paths would only make the cooling noisy.
        Tensor goals = GatesMisfit ? draws : Temperature.Step(draws, ends, plan);
        Tensor Origins(string purpose) =>
            backwardSimulations[Steps(backward, plan)].Run(goals, Seeds.Derive(plan.Seed, purpose)).States;

        double coldness = 1 + Temperature.Cooling;
        int batch = (int)Math.Ceiling(thrift.Batch * plan.Batch);
        FitTask toGoals = drift.Task(Origins("fitted"), goals, thrift.Updates, coldness);
        if (GatesMisfit && WideDirections() is { } wide)
        {
            toGoals = drift.WithSecondStarts(toGoals, Origins("second"), wide);
        }

        FitTask ofDrift = drift.WithOwnPaths(toGoals, starts, ends, coldness) with { Batch = batch };
        FitTask ofGuide = guide.Task(ends, starts, thrift.Updates * GuideShare) with { Batch = batch };
        return new IterationResult([ofDrift, ofGuide], costs.mean().ToNumber());
    }

    /// <summary>
    /// The projection onto the directions in which the end is over twice as wide as the noise; null if there are none.
    /// There the guide's velocity outweighs the energy's, and its errors would show.
    /// </summary>
    private Tensor? WideDirections()
    {
        (Tensor variances, Tensor directions) = linalg.eigh(forward.To.Covariance.ToTensor());
        Tensor isWide = variances.gt(4 * forward.Variance);
        return isWide.any().item<bool>() ? forward.Backend.Place((directions * isWide).matmul(directions.t())) : null;
    }

    /// <summary>The shares of the plan that a round takes.</summary>
    /// <param name="Paths">Of its paths.</param>
    /// <param name="OwnPaths">Of those, the ones that walk under the drift, which is far dearer than the guide.</param>
    /// <param name="Batch">Of its batch.</param>
    /// <param name="Updates">Of its updates.</param>
    private sealed record Thrift(double Paths, double OwnPaths, double Batch, double Updates);
}
