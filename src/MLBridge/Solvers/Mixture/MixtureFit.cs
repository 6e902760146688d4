using MLBridge.Controls;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// Raises a mixture's dual value on all rows of two ends at once, by quasi-Newton steps. No batch adds noise to the
/// sampling error of the rows. The symbols are those of <see cref="MixtureMultiplier"/>.
/// </summary>
internal sealed class MixtureFit : IDisposable
{
    /// <summary>
    /// Each component is held to its first place as if by this many rows. Without that it could shrink onto one row.
    /// </summary>
    private const double PriorRows = 4;

    /// <summary>
    /// Sampling error costs a fit about (weights)/(rows) on unseen rows. It has settled when a step gains less than
    /// this share of that. On real cells the held-out rows go on gaining until about then.
    /// </summary>
    private const double SettledShare = 0.0005;

    private readonly MixtureMultiplier mixture;
    private readonly MixtureAnchors anchors;
    private readonly MixtureAtEnd starts;
    private readonly MixtureAtEnd ends;
    private readonly Tensor logitOfTerm;
    private readonly Tensor weightUnits;
    private readonly double variance;
    private readonly int rows;

    /// <summary>Its tensors belong to the caller's dispose scope.</summary>
    /// <param name="setting">A problem whose final end is known by samples.</param>
    /// <param name="mixture">What is trained.</param>
    /// <param name="startRows">Rows of the initial end.</param>
    /// <param name="endRows">Rows of the final end.</param>
    public MixtureFit(Setting setting, MixtureMultiplier mixture, Tensor startRows, Tensor endRows)
    {
        this.mixture = mixture;
        variance = setting.Units.Variance;
        rows = (int)Math.Min(setting.Final.SampleCount!.Value, endRows.shape[0]);
        anchors = mixture.Anchors.OnProcessor();
        logitOfTerm = tensor(mixture.Layout.LogitOfTerm);
        weightUnits = mixture.Widenings.Numbers!.Values.ToTensor().sqrt();
        starts = new MixtureAtEnd(setting.Backend, mixture, time: 0, startRows);
        ends = new MixtureAtEnd(setting.Backend, mixture, time: 1, endRows);
    }

    private double PriorShare => PriorRows / rows;

    /// <summary>Moves the mixture. Its loss is minus the dual value, up to a constant, with the prior.</summary>
    /// <param name="evaluations">How often to go through the rows, at most.</param>
    public (double Loss, bool IsSettled) Improve(int evaluations)
    {
        using var scope = NewDisposeScope();
        Tensor origin = mixture.Changes.ToTensor();
        Tensor couplings = Couplings(origin);
        Tensor Moved(Tensor move)
        {
            Tensor[] parts = Parts(move);
            Tensor[] pulls = Parts(couplings * move);
            Tensor reweighings = parts[2].index_add(0, logitOfTerm, pulls[0] + pulls[1], -1);
            return origin + cat([parts[0], parts[1], reweighings]);
        }

        Slope LossAfter(double[] move)
        {
            using var moveScope = NewDisposeScope();
            using IDisposable recording = enable_grad();
            Tensor leaf = move.ToTensor().requires_grad_();
            (double value, Tensor linearised) = Loss(Moved(leaf));
            return new Slope(move, value, autograd.grad([linearised], [leaf])[0].ToDoubles());
        }

        Slope first = LossAfter(new double[origin.numel()]);
        var search = new LimitedMemorySearch(LossAfter, Curvatures());
        (Slope best, bool isSettled) = search.Descend(first, evaluations, SettledShare * origin.numel() / rows);
        mixture.Changes = Moved(best.Point.ToTensor()).ToDoubles();
        return (best.Value, isSettled);
    }

    /// <summary>The loss as the mixture now is, without the prior.</summary>
    public double UnpulledLoss()
    {
        using var scope = NewDisposeScope();
        (LogitQuadratics first, LogitQuadratics last) = Quadratics(mixture.Changes.ToTensor());
        return starts.Mean(first).Value - ends.Mean(last).Value;
    }

    public void Dispose()
    {
        starts.Dispose();
        ends.Dispose();
    }

    /// <summary>The changes of μ, of log s and of b.</summary>
    private Tensor[] Parts(Tensor changes) =>
        changes.split([mixture.Layout.Terms, mixture.Layout.Terms, (long)mixture.Layout.Logits]);

    /// <summary>The loss, and a tensor that has its gradient.</summary>
    private (double Value, Tensor Linearised) Loss(Tensor changes)
    {
        Cancellation.Check();
        (LogitQuadratics first, LogitQuadratics last) = Quadratics(changes);
        (double atStart, Tensor ofStart) = starts.Mean(first);
        (double atEnd, Tensor ofEnd) = ends.Mean(last);
        Tensor[] parts = Parts(changes);
        Tensor prior = PriorShare / 2 * (parts[0].square() + parts[1].square()).sum();
        return (prior.ToNumber() + atStart - atEnd, prior + ofStart - ofEnd);
    }

    private (LogitQuadratics First, LogitQuadratics Last) Quadratics(Tensor changes)
    {
        Tensor[] parts = Parts(changes);
        Tensor means = anchors.Ends + (anchors.Spreads * parts[0]);
        Tensor gains = anchors.Gains * parts[1].exp();
        Tensor logWeights = anchors.LogWeights + (weightUnits * parts[2]);

        Tensor velocities = means - anchors.Starts;
        Tensor slopes = velocities / variance;
        Tensor curvatures = (gains - 1) / (2 * variance);
        Tensor lastValues = logWeights.index_add(0, logitOfTerm, ((velocities * slopes) - gains.log()) / 2, 1);
        return (
            new LogitQuadratics(logWeights, slopes, curvatures, anchors.Starts),
            new LogitQuadratics(lastValues, slopes, curvatures / gains, means)
        );
    }

    /// <summary>
    /// How far each change raises its component's mean logit over the starts that it takes, in units of the change of
    /// b. The search takes that off b again, so that a move of μ or s leaves the shares as they are. Otherwise those
    /// would answer so sharply that the search could only creep.
    /// </summary>
    private Tensor Couplings(Tensor changes)
    {
        using IDisposable recording = enable_grad();
        Tensor leaf = changes.clone().requires_grad_();
        Tensor[] rises = Parts(autograd.grad([starts.Mean(Quadratics(leaf).First).Linearised], [leaf])[0]);
        Tensor ofWeights = (rises[2] + (PriorShare * weightUnits)).index_select(0, logitOfTerm);
        return cat([rises[0] / ofWeights, rises[1] / ofWeights, zeros_like(rises[2])]);
    }

    /// <summary>The loss's second derivatives as they would be if components did not overlap.</summary>
    private double[] Curvatures()
    {
        using var scope = NewDisposeScope();
        Tensor shares = maximum(starts.Shares.ToTensor(), ends.Shares.ToTensor()) + PriorShare;
        Tensor widenings = (anchors.Spreads.square() / (variance * anchors.Gains)).clamp_min(1);
        Tensor ofTerms = shares.index_select(0, logitOfTerm) * widenings;
        return cat([ofTerms, ofTerms, shares * weightUnits.clamp_min(1)]).ToDoubles();
    }
}
