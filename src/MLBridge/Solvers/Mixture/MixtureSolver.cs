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
/// miss, the refinements leave the mixture as it is, and each is a <see cref="NetworkRound"/>.
/// </summary>
internal sealed class MixtureSolver : ISolver, IDisposable
{
    /// <summary>The guide's share of the updates while the mixture trains. Its end is usually simple.</summary>
    private const double GuideShare = 0.1;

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
        sampleRound = forward.To.Energy is null ? new SampleRound(setting, potential.Mixture) : null;
        potentialRound = new PotentialRound(forward, potential.Mixture, drift);
        networkRound = new NetworkRound(forward, backward, drift, guide);
        simulations = forward.Simulations();
    }

    public int MeasureEvery => 10;

    public IReadOnlyList<Learner> Learners => [potentialRound.Learner, drift.Learner, guide.Learner];

    /// <summary>Whoever sets these has set the mixture's weights too.</summary>
    public double[] Numbers
    {
        get =>
            [
                .. networkRound.Numbers,
                .. BlendWeights.SelectMany(weights => weights.ToDoubles()),
                .. sampleRound?.Numbers ?? [],
            ];
        set
        {
            using var scope = NewDisposeScope();
            using IDisposable plain = no_grad();
            int beforeBlends = networkRound.Numbers.Length;
            long[] sizes = [.. BlendWeights.Select(weights => weights.numel())];
            int afterBlends = beforeBlends + (int)sizes.Sum();
            networkRound.Numbers = value[..beforeBlends];
            sampleRound?.Numbers = value[afterBlends..];
            Tensor[] parts = value[beforeBlends..afterBlends].ToTensor().split(sizes);
            foreach ((Tensor weights, Tensor part) in BlendWeights.Zip(parts))
            {
                weights.copy_(part.view(weights.shape));
            }

            ForgetMixture();
        }
    }

    private IEnumerable<Tensor> BlendWeights => drift.BlendWeights.Concat(guide.BlendWeights);

    public IterationResult Iterate(IterationPlan plan)
    {
        Tensor starts = forward.From.Draw(plan.Paths, Seeds.Derive(plan.Seed, "starts"));
        if (!trainsMixture || plan.Level > 0 || sampleRound is { IsOver: true })
        {
            return FitNetwork(starts, plan);
        }

        return sampleRound is null ? FitToPotential(starts, plan) : FitToSamples(sampleRound, starts, plan);
    }

    /// <summary>Toward samples, a network that the held-out rows gain nothing from is switched off again.</summary>
    public void Finish()
    {
        sampleRound?.EndSchedule();
        if (!keepsNetwork && forward.To.Energy is null && potential.IsCorrected && networkRound.HeldOutMean <= 0)
        {
            LeaveNetworkOut("gains nothing on the held-out rows");
        }
    }

    /// <summary>The network's first round started from the mixture alone, which it has not changed.</summary>
    public bool TryUndoRound(IterationPlan plan)
    {
        bool canUndo = !keepsNetwork && trainsMixture && plan.Level == 1 && potential.IsCorrected;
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
        Tensor reached = simulations[NetworkRound.Steps(forward, plan)].Run(starts, seed).States;
        Tensor wanted = forward.To.Unseen(MeasurePaths, Seeds.Derive(seed, "wanted"));
        return KolmogorovSmirnov.BeyondNoise(forward.Backend, reached, wanted, further: null);
    }

    /// <summary>A network that was left out would be so again.</summary>
    public bool WouldRefine(IterationPlan plan) => plan.Level == 0 || potential.IsCorrected;

    public bool OwesRound(IterationPlan plan) => keepsNetwork && !potential.IsCorrected;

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
        ForgetMixture();
        IterationResult followed = FollowMixture(starts, plan);
        return followed with { Fits = [potentialRound.Task(starts, plan), .. followed.Fits] };
    }

    /// <summary>Draws the mixture's own paths, for their cost and for the guide to fit.</summary>
    private IterationResult FollowMixture(Tensor starts, IterationPlan plan)
    {
        (Tensor ends, Tensor costs) = simulations[plan.Steps].Run(starts, Seeds.Derive(plan.Seed, "paths"));
        return new IterationResult([guide.Task(ends, starts, GuideShare)], costs.mean().ToNumber());
    }

    private IterationResult FitNetwork(Tensor starts, IterationPlan plan)
    {
        if (!potential.IsCorrected)
        {
            forward.Backend.Options.Logger.LogInformation("A network goes on from here.");
            potential.IsCorrected = true;
            ForgetMixture();
        }

        return networkRound.Iterate(simulations[NetworkRound.Steps(forward, plan)], starts, plan);
    }

    private void LeaveNetworkOut(string reason)
    {
        forward.Backend.Options.Logger.LogInformation("The network {Reason}, so it is left out.", reason);
        potential.IsCorrected = false;
        ForgetMixture();
    }

    private void ForgetMixture()
    {
        simulations = forward.Simulations();
        networkRound.Refresh();
        guide.Refresh();
    }
}
