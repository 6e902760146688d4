using Microsoft.Extensions.Logging;
using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Estimators;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Solutions;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// Trains a <see cref="PotentialField"/>. The first round raises the mixture's dual value, which needs draws of the
/// two ends and no paths. If the verdict then finds a miss, the refinements leave the mixture as it is and train the
/// network by iterative Markovian fitting: each direction walks from true draws of its start, and the other fits
/// Brownian bridges back along those pairs, with any energy in its targets. The bridge is the fixed point of that.
/// </summary>
internal sealed class MixtureSolver : ISolver, IDisposable
{
    /// <summary>
    /// Shares of the updates. An energy takes most of the noise out, and the guide's end is usually simple.
    /// </summary>
    private const double MixtureShareWithEnergy = 0.25;
    private const double GuideShareWithMixture = 0.1;
    private const double GuideShareWithNetwork = 0.25;

    /// <summary>The drift's targets are noisier than the guide's, and the walks that give them cost less.</summary>
    private const int FinalDrawsPerPath = 3;

    /// <summary>
    /// Beyond this dimension the annealed population is only a few iterations' draws, so that more draws and updates
    /// of the mixture would mostly repeat it.
    /// </summary>
    private const int ThriftyDimension = 16;

    /// <summary>The paths of a measure on the way, whose noise is about six default tolerances.</summary>
    private const int MeasurePaths = 1 << 13;

    private readonly Direction forward;
    private readonly Direction backward;
    private readonly PotentialField potential;
    private readonly bool trainsMixture;
    private readonly Learner mixture;
    private readonly SampleRound? sampleRound;
    private readonly BlendedMatching drift;
    private readonly BlendedMatching guide;
    private readonly EnergyMultiplier temperature;
    private readonly Recent<Simulation> backwardSimulations;

    // These hold the mixture as it stood when they were made.
    private Recent<Simulation> forwardSimulations;
    private HeldOutGain? gain;

    /// <summary>
    /// For how many iterations in a row the network has done clearly better on its own rows than on others.
    /// </summary>
    private int suspectIterations;

    /// <summary>The network's gain on the held-out rows, as a running mean over a few iterations.</summary>
    private double heldOutGain;

    public MixtureSolver(Setting setting, Solution solution)
    {
        (forward, backward) = Direction.Both(setting, solution);
        potential = (PotentialField)forward.Field;
        trainsMixture = solution.Design.Drift is MixtureShape;
        mixture = new Learner("multiplier", setting.Backend, potential.Mixture, program =>
            MixtureLoss.ToPotential(program, potential.Mixture, forward)
        );
        sampleRound = forward.To.Energy is null ? new SampleRound(setting, potential.Mixture) : null;
        drift = new BlendedMatching(forward, backward);
        guide = new BlendedMatching(backward, forward);
        temperature = new EnergyMultiplier(forward);
        forwardSimulations = forward.Simulations();
        backwardSimulations = backward.Simulations();
    }

    public int MeasureEvery => 10;

    public IReadOnlyList<Learner> Learners => [mixture, drift.Learner, guide.Learner];

    /// <summary>Whoever sets these has set the mixture's weights too.</summary>
    public double[] Numbers
    {
        get =>
            [
                suspectIterations,
                heldOutGain,
                temperature.Cooling,
                .. BlendWeights.SelectMany(weights => weights.ToDoubles()),
                .. sampleRound?.Numbers ?? [],
            ];
        set
        {
            using var scope = NewDisposeScope();
            using IDisposable plain = no_grad();
            suspectIterations = (int)value[0];
            heldOutGain = value[1];
            temperature.Cooling = value[2];
            long[] sizes = [.. BlendWeights.Select(weights => weights.numel())];
            int afterBlends = 3 + (int)sizes.Sum();
            sampleRound?.Numbers = value[afterBlends..];
            Tensor[] parts = value[3..afterBlends].ToTensor().split(sizes);
            foreach ((Tensor weights, Tensor part) in BlendWeights.Zip(parts))
            {
                weights.copy_(part.view(weights.shape));
            }

            ForgetMixture();
        }
    }

    private IEnumerable<Tensor> BlendWeights => drift.BlendWeights.Concat(guide.BlendWeights);

    private Walker SquaredMisses =>
        field ??= forward.Backend.Compile(
            args => MixtureLoss.SquaredMiss(potential.Mixture, forward, args[0], args[1]),
            forward.Dimension,
            forward.Dimension
        );

    private ColumnScales FinalScales =>
        field ??= new ColumnScales(forward.To.Draw(Math.Min(forward.To.SampleCount!.Value, MeasurePaths), seed: 0));

    public IterationResult Iterate(IterationPlan plan)
    {
        Tensor starts = forward.From.Draw(plan.Paths, Seeds.Derive(plan.Seed, "starts"));
        if (!trainsMixture || plan.Level > 0 || sampleRound is { IsOver: true })
        {
            return FitNetwork(starts, Goals(plan), plan);
        }

        return sampleRound is null ? FitToPotential(starts, plan) : FitToSamples(sampleRound, starts, plan);
    }

    /// <summary>Toward samples, a network that the held-out rows gain nothing from is switched off again.</summary>
    public void Finish()
    {
        sampleRound?.EndSchedule();
        if (forward.To.Energy is null && potential.IsCorrected && heldOutGain <= 0)
        {
            LeaveNetworkOut("gains nothing on the held-out rows");
        }
    }

    /// <summary>The network's first round started from the mixture alone, which it has not changed.</summary>
    public bool TryUndoRound(IterationPlan plan)
    {
        bool canUndo = trainsMixture && plan.Level == 1 && potential.IsCorrected;
        if (canUndo)
        {
            LeaveNetworkOut("has made the miss worse");
        }

        return canUndo;
    }

    public Miss Measure(IterationPlan plan)
    {
        ulong seed = Seeds.Derive(plan.Seed, "measure");
        Tensor starts = forward.From.Unseen(MeasurePaths, seed);
        Tensor reached = forwardSimulations[Steps(forward, plan)].Run(starts, seed).States;
        Tensor wanted = forward.To.Unseen(MeasurePaths, Seeds.Derive(seed, "wanted"));
        return KolmogorovSmirnov.BeyondNoise(forward.Backend, reached, wanted, further: null);
    }

    /// <summary>A network that was left out would be so again.</summary>
    public bool WouldRefine(IterationPlan plan) => plan.Level == 0 || potential.IsCorrected;

    public void Dispose()
    {
        mixture.Dispose();
        sampleRound?.Dispose();
        drift.Dispose();
        guide.Dispose();
    }

    private Tensor Goals(IterationPlan plan)
    {
        ulong seed = Seeds.Derive(plan.Seed, "goals");
        return forward.To.Energy is null
            ? FinalScales.Spread(forward.To.Draw(plan.Paths, seed), Seeds.Derive(plan.Seed, "cells"))
            : forward.To.Draw(FinalDrawsPerPath * plan.Paths, seed);
    }

    private IterationResult FitToSamples(SampleRound round, Tensor starts, IterationPlan plan)
    {
        bool moves = !round.IsSettled;
        double loss = round.Iterate();
        if (moves)
        {
            ForgetMixture();
        }

        return FollowMixture(starts, plan) with
        {
            MultiplierLoss = loss,
        };
    }

    private IterationResult FitToPotential(Tensor starts, IterationPlan plan)
    {
        // Each row costs in proportion to the dimension, to draw and to fit.
        double thrift = Math.Clamp((double)ThriftyDimension / forward.Dimension, 1.0 / FinalDrawsPerPath, 1);
        int rows = (int)Math.Round(thrift * FinalDrawsPerPath * plan.Paths);
        Tensor goals = forward.To.Draw(rows, Seeds.Derive(plan.Seed, "goals"));
        Tensor moreStarts =
            rows > plan.Paths ? forward.From.Draw(rows, Seeds.Derive(plan.Seed, "more starts")) : starts;
        ForgetMixture();
        drift.Coldness = 1;
        IterationResult followed = FollowMixture(starts, plan);
        Tensor velocities = drift.LastVelocities(goals);
        double miss = SquaredMisses.Map(goals, velocities).mean().ToNumber();
        Tensor weights = full([goals.shape[0], 1], MixtureLoss.EnergyWeight(miss, forward.Dimension));
        var fit = new FitTask(mixture, [moreStarts, goals, velocities, weights], thrift * MixtureShareWithEnergy);
        return followed with { Fits = [fit, .. followed.Fits] };
    }

    /// <summary>Draws the mixture's own paths, for their cost and for the guide to fit.</summary>
    private IterationResult FollowMixture(Tensor starts, IterationPlan plan)
    {
        (Tensor ends, Tensor costs) = forwardSimulations[plan.Steps].Run(starts, Seeds.Derive(plan.Seed, "paths"));
        return new IterationResult([guide.Task(ends, starts, GuideShareWithMixture)], costs.mean().ToNumber());
    }

    private IterationResult FitNetwork(Tensor starts, Tensor goals, IterationPlan plan)
    {
        if (!potential.IsCorrected)
        {
            potential.IsCorrected = true;
            ForgetMixture();
        }

        if (forward.To.Energy is null)
        {
            // These paths then serve only the guide, so half of them are enough.
            starts = starts.narrow(0, 0, plan.Paths / 2);
        }

        (Tensor ends, Tensor costs) = forwardSimulations[Steps(forward, plan)].Run(starts, Seeds.Derive(plan.Seed, 0));
        ends = forward.To.WithinBulk(ends);
        if (forward.To.Energy is not null)
        {
            goals = temperature.Step(goals, ends, plan);
            drift.Coldness = 1 + temperature.Cooling;
        }

        Tensor origins = WalkBack(goals, plan, "fitted");
        if (forward.To.Energy is null)
        {
            WatchHeldOutRows(origins, goals, plan);
        }

        FitTask[] fits =
        [
            drift.WithOwnPaths(drift.Task(origins, goals, share: 1), starts, ends),
            guide.Task(ends, starts, GuideShareWithNetwork),
        ];
        return new IterationResult(fits, costs.mean().ToNumber())
        {
            IsMemorising = suspectIterations >= HeldOutGain.MemorisingIterations,
        };
    }

    private Tensor WalkBack(Tensor goals, IterationPlan plan, string purpose) =>
        backwardSimulations[Steps(backward, plan)].Run(goals, Seeds.Derive(plan.Seed, purpose)).States;

    private void WatchHeldOutRows(Tensor origins, Tensor goals, IterationPlan plan)
    {
        const double NewestShare = 0.3;
        Tensor unseen = FinalScales.Spread(forward.To.Unseen(plan.Paths, seed: 0), plan.Seed);
        Tensor starts = cat([origins, WalkBack(unseen, plan, "held out")]);
        gain ??= new HeldOutGain(forward, potential.MixtureVelocity);
        Gains gains = gain.Measure(starts, cat([goals, unseen]), (int)goals.shape[0], plan.Seed);
        suspectIterations = gains.FavourFittedRows ? suspectIterations + 1 : 0;
        heldOutGain += NewestShare * (gains.HeldOut - heldOutGain);
    }

    /// <summary>
    /// The direction with the stiffer end gets the planned steps, and the other as few as half. Samples do not tell
    /// their stiffness, so a direction toward them gets all.
    /// </summary>
    private static int Steps(Direction direction, IterationPlan plan)
    {
        const double LeastShare = 0.5;
        double share = Math.Sqrt(direction.To.Summary.Stiffness.Max() / direction.From.Summary.Stiffness.Max());
        return direction.To.Energy is null
            ? plan.Steps
            : (int)Math.Ceiling(plan.Steps * Math.Clamp(share, LeastShare, 1));
    }

    private void LeaveNetworkOut(string reason)
    {
        forward.Backend.Options.Logger.LogInformation("The network {Reason}, so it is left out.", reason);
        potential.IsCorrected = false;
        ForgetMixture();
    }

    private void ForgetMixture()
    {
        forwardSimulations = forward.Simulations();
        gain = null;
        guide.Refresh();
    }
}
