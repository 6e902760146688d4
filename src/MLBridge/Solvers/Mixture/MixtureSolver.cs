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
/// two ends and no paths: a <see cref="SampleRound"/> or a <see cref="PotentialRound"/>. If the verdict then finds a
/// miss, the refinements leave the mixture as it is, and train the network: by <see cref="BridgeTargets"/> toward
/// samples, and otherwise in a <see cref="NetworkRound"/>.
/// </summary>
internal sealed class MixtureSolver : ISolver, IDisposable
{
    /// <summary>The guide's share of the updates while the mixture trains. Its end is usually simple.</summary>
    private const double GuideShare = 0.1;

    /// <summary>
    /// Toward samples, a further round of the network mends a miss of up to this many times what passes.
    /// </summary>
    private const double NearMiss = 2;

    /// <summary>With so few updates, its batches have at least these rows.</summary>
    private const int FewestGuideRows = 256;

    /// <summary>The paths of a measure on the way, whose noise is about six default tolerances.</summary>
    private const int MeasurePaths = 1 << 13;

    private readonly Direction forward;
    private readonly PotentialField potential;
    private readonly bool trainsMixture;
    private readonly bool keepsNetwork;
    private readonly BlendedMatching drift;
    private readonly BlendedMatching guide;
    private readonly SampleRound? sampleRound;
    private readonly PotentialRound potentialRound;
    private readonly NetworkRound networkRound;
    private readonly BridgeTargets? toSamples;
    private readonly DenoisingPotential? withRadialPart;

    /// <summary>These hold the mixture as it stood when they were made.</summary>
    private Recent<Simulation> simulations;

    public MixtureSolver(Setting setting, Solution solution, bool keepsNetwork)
    {
        this.keepsNetwork = keepsNetwork;
        (forward, Direction backward) = Direction.Both(setting, solution);
        potential = (PotentialField)forward.Field;
        trainsMixture = solution.Design.Drift is MixtureShape;
        drift = new BlendedMatching(forward, backward);
        guide = new BlendedMatching(backward, forward);
        sampleRound = forward.To.Energy is null
            ? new SampleRound(setting, potential.Mixture, solution.Design.Drift is MixtureShape { IsShrunk: true })
            : null;
        potentialRound = new PotentialRound(forward, potential.Mixture, drift);
        networkRound = new NetworkRound(forward, backward, drift, guide);
        toSamples = sampleRound is null
            ? null
            : new BridgeTargets(
                forward,
                backward,
                (starts, ends) => drift.Task(starts, ends, share: 1),
                (starts, ends) => guide.Task(starts, ends, share: 1)
            )
            {
                Rival = potential.MixtureVelocity,
            };
        withRadialPart = potential.Network is DenoisingPotential { HasRadialPart: true } denoising ? denoising : null;
        simulations = forward.Simulations();
    }

    public int MeasureEvery => 10;

    public IReadOnlyList<Learner> Learners => [potentialRound.Learner, drift.Learner, guide.Learner];

    /// <summary>Whoever sets these has set the mixture's weights too. The first two are no longer used.</summary>
    public double[] Numbers
    {
        get =>
            [
                0,
                0,
                networkRound.Temperature.Cooling,
                .. BlendWeights.SelectMany(weights => weights.ToDoubles()),
                .. sampleRound?.Numbers ?? [],
                .. toSamples?.Numbers ?? [],
            ];
        set
        {
            using var scope = NewDisposeScope();
            using IDisposable plain = no_grad();
            const int BeforeBlends = 3;
            long[] sizes = [.. BlendWeights.Select(weights => weights.numel())];
            int afterBlends = BeforeBlends + (int)sizes.Sum();
            networkRound.Temperature.Cooling = value[BeforeBlends - 1];
            sampleRound?.Numbers = value[afterBlends..];
            toSamples?.Numbers = value[(afterBlends + sampleRound!.Numbers.Length)..];
            Tensor[] parts = value[BeforeBlends..afterBlends].ToTensor().split(sizes);
            foreach ((Tensor weights, Tensor part) in BlendWeights.Zip(parts))
            {
                weights.copy_(part.view(weights.shape));
            }

            ForgetMixture();
        }
    }

    private IEnumerable<Tensor> BlendWeights => drift.BlendWeights.Concat(guide.BlendWeights);

    /// <summary>
    /// A radial part stands where the mixture otherwise does: it is trained first, and may be enough.
    /// </summary>
    private bool UsesNetwork
    {
        get => potential.IsCorrected && withRadialPart is not { IsRadialAlone: true };
        set
        {
            potential.IsCorrected = value || withRadialPart is not null;
            withRadialPart?.IsRadialAlone = !value;
            drift.Learner.ForgetMoments();
            ForgetMixture();
        }
    }

    public void Initialise() => potential.IsCorrected |= withRadialPart is not null;

    public IterationResult Iterate(IterationPlan plan)
    {
        Tensor starts = forward.From.Draw(plan.Paths, Seeds.Derive(plan.Seed, "starts"));
        if (!trainsMixture || plan.Level > 0 || sampleRound is { IsOver: true } || potential.IsCorrected)
        {
            return FitNetwork(starts, plan);
        }

        return sampleRound is null ? FitToPotential(starts, plan) : FitToSamples(sampleRound, starts, plan);
    }

    public void Finish() => sampleRound?.EndSchedule();

    /// <summary>
    /// The network's first round has not changed the mixture. It stays if the held-out rows gain from it.
    /// </summary>
    public bool TryUndoRound(IterationPlan plan)
    {
        bool mayLeaveOut = !keepsNetwork && trainsMixture && forward.Setting.Options.From is null;
        bool isFirstRound = mayLeaveOut && plan.Level == 1 && UsesNetwork;
        bool canUndo = isFirstRound && (withRadialPart is not null || !(toSamples?.GainOverRival > 0));
        if (canUndo)
        {
            forward.Backend.Options.Logger.LogInformation("The network has made the miss worse, so it is left out.");
            UsesNetwork = false;
        }

        return canUndo;
    }

    public Miss Measure(IterationPlan plan)
    {
        ulong seed = Seeds.Derive(plan.Seed, "measure");
        int steps = toSamples is null ? NetworkRound.Steps(forward, plan) : potential.SimulationSteps / 2;
        int paths = potential.IsCorrected ? TerminalDistance.AffordablePaths(potential, steps) : MeasurePaths;
        Tensor starts = forward.From.Unseen(paths, seed);
        Tensor reached = simulations[steps].Run(starts, seed).States;
        Tensor wanted = forward.To.Unseen(MeasurePaths, Seeds.Derive(seed, "wanted"));
        return KolmogorovSmirnov.BeyondNoise(forward.Backend, reached, wanted, further: null);
    }

    /// <summary>A network that was left out would be so again.</summary>
    public bool WouldRefine(IterationPlan plan, Examination found) =>
        plan.Level == 0 || (UsesNetwork && (toSamples is null || found.Severity < NearMiss));

    public bool OwesRound(Examination found)
    {
        bool isOwed = keepsNetwork && !potential.IsCorrected;
        if (isOwed && potential.Network is DenoisingPotential denoising)
        {
            denoising.IsOnMixture = found.IsClear;
        }

        return isOwed;
    }

    public void Dispose()
    {
        potentialRound.Learner.Dispose();
        sampleRound?.Dispose();
        drift.Dispose();
        guide.Dispose();
    }

    private IterationResult FitToSamples(SampleRound round, Tensor starts, IterationPlan plan)
    {
        bool moves = !round.IsSettled;
        double heldOutLoss = round.HeldOutLoss();
        double loss = round.Iterate();
        if (moves)
        {
            ForgetMixture();
        }

        return FollowMixture(starts, plan) with
        {
            MultiplierLoss = loss,
            HeldOutLoss = heldOutLoss,
        };
    }

    private IterationResult FitToPotential(Tensor starts, IterationPlan plan)
    {
        ForgetMixture();
        IterationResult followed = FollowMixture(starts, plan);
        return followed with { Fits = [potentialRound.Task(starts, plan), .. followed.Fits] };
    }

    /// <summary>Draws the mixture's own paths, for their cost and for the guide to fit.</summary>
    private IterationResult FollowMixture(Tensor starts, IterationPlan plan)
    {
        (Tensor ends, Tensor costs) = simulations[plan.Steps].Run(starts, Seeds.Derive(plan.Seed, "paths"));
        FitTask ofGuide = guide.Task(ends, starts, GuideShare) with { Batch = Math.Max(plan.Batch, FewestGuideRows) };
        return new IterationResult([ofGuide], costs.mean().ToNumber());
    }

    private IterationResult FitNetwork(Tensor starts, IterationPlan plan)
    {
        if (!UsesNetwork && (withRadialPart is null || plan.Level > 0))
        {
            forward.Backend.Options.Logger.LogInformation("A network goes on from here.");
            if (potential.Network is MisfitCorrection correction)
            {
                Tensor draws = forward.To.Draw(MeasurePaths, Seeds.Derive(plan.Seed, "misfits"));
                correction.Calibrate(forward.Backend, potential.Mixture, draws);
            }

            UsesNetwork = true;
        }

        if (toSamples is null)
        {
            return networkRound.Iterate(simulations[NetworkRound.Steps(forward, plan)], starts, plan);
        }

        Walk walk = toSamples.Walk(plan);
        return new IterationResult(walk.Fits, walk.Cost)
        {
            IsMemorising = walk.IsMemorising,
            HeldOutLoss = walk.HeldOutLoss,
        };
    }

    private void ForgetMixture()
    {
        simulations = forward.Simulations();
        toSamples?.Refresh();
        guide.Refresh();
    }
}
