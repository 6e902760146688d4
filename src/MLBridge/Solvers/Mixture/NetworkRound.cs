using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Estimators;
using MLBridge.Paths;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// Trains the network of a <see cref="PotentialField"/> by iterative Markovian fitting: each direction walks from true
/// draws of its start, and the other fits Brownian bridges back along those pairs, with any energy in its targets. The
/// bridge is the fixed point of that.
/// </summary>
internal sealed class NetworkRound(Direction forward, Direction backward, BlendedMatching drift, BlendedMatching guide)
{
    /// <summary>The guide's share of the updates. Its end is usually simple.</summary>
    private const double GuideShare = 0.25;

    /// <summary>The rows that show the spacing of a column of counts.</summary>
    private const int ScaleRows = 1 << 13;

    /// <summary>The running mean of the held-out gain remembers about three iterations.</summary>
    private const double NewestShare = 0.3;

    /// <summary>The direction with the softer end gets at least this share of the planned steps.</summary>
    private const double LeastStepShare = 0.5;

    private readonly EnergyMultiplier temperature = new(forward);
    private readonly Recent<Simulation> backwardSimulations = backward.Simulations();

    /// <summary>Holds the mixture as it stood when this was made.</summary>
    private HeldOutGain? gain;

    /// <summary>
    /// For how many iterations in a row the network has done clearly better on its own rows than on others.
    /// </summary>
    private int suspectIterations;

    /// <summary>The network's gain on the held-out rows, as a running mean.</summary>
    public double HeldOutMean { get; private set; }

    /// <summary>Its whole state beside the weights.</summary>
    public double[] Numbers
    {
        get => [suspectIterations, HeldOutMean, temperature.Cooling];
        set => (suspectIterations, HeldOutMean, temperature.Cooling) = ((int)value[0], value[1], value[2]);
    }

    private ColumnScales FinalScales =>
        field ??= new ColumnScales(forward.To.Draw(Math.Min(forward.To.SampleCount!.Value, ScaleRows), seed: 0));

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
        bool isTowardSamples = forward.To.Energy is null;
        if (isTowardSamples)
        {
            // These paths then serve only the guide, so half of them are enough.
            starts = starts.narrow(0, 0, plan.Paths / 2);
        }

        (Tensor ends, Tensor costs) = simulation.Run(starts, Seeds.Derive(plan.Seed, 0));
        ends = forward.To.WithinBulk(ends);
        Tensor goals = Goals(ends, plan);
        Tensor origins = WalkBack(goals, plan, "fitted");
        if (isTowardSamples)
        {
            WatchHeldOutRows(origins, goals, plan);
        }

        double coldness = 1 + temperature.Cooling;
        FitTask toGoals = drift.Task(origins, goals, share: 1, coldness);
        FitTask[] fits = [drift.WithOwnPaths(toGoals, starts, ends, coldness), guide.Task(ends, starts, GuideShare)];
        return new IterationResult(fits, costs.mean().ToNumber())
        {
            IsMemorising = suspectIterations >= HeldOutGain.MemorisingIterations,
        };
    }

    /// <summary>Drops what was compiled from the mixture, after that has changed.</summary>
    public void Refresh() => gain = null;

    private Tensor Goals(Tensor reached, IterationPlan plan)
    {
        ulong seed = Seeds.Derive(plan.Seed, "goals");
        return forward.To.Energy is null
            ? FinalScales.Spread(forward.To.Draw(plan.Paths, seed), Seeds.Derive(plan.Seed, "cells"))
            : temperature.Step(forward.To.Draw(PotentialRound.FinalDrawsPerPath * plan.Paths, seed), reached, plan);
    }

    private Tensor WalkBack(Tensor goals, IterationPlan plan, string purpose) =>
        backwardSimulations[Steps(backward, plan)].Run(goals, Seeds.Derive(plan.Seed, purpose)).States;

    private void WatchHeldOutRows(Tensor origins, Tensor goals, IterationPlan plan)
    {
        Tensor unseen = FinalScales.Spread(forward.To.Unseen(plan.Paths, seed: 0), plan.Seed);
        Tensor starts = cat([origins, WalkBack(unseen, plan, "held out")]);
        gain ??= new HeldOutGain(forward, ((PotentialField)forward.Field).MixtureVelocity);
        Gains gains = gain.Measure(starts, cat([goals, unseen]), (int)goals.shape[0], plan.Seed);
        suspectIterations = gains.FavourFittedRows ? suspectIterations + 1 : 0;
        HeldOutMean += NewestShare * (gains.HeldOut - HeldOutMean);
    }
}
