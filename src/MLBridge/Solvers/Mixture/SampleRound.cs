using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Estimators;
using MLBridge.Platform;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>Fits a mixture toward samples, a few quasi-Newton steps in each iteration, until it has settled.</summary>
internal sealed class SampleRound(Setting setting, MixtureMultiplier mixture, bool isShrunk) : IDisposable
{
    /// <summary>The passes over the rows in one iteration. The search remembers no more steps than these.</summary>
    private const int Evaluations = 24;

    /// <summary>A potential is drawn from so often at least, and as often as the other end has rows.</summary>
    private const int FewestDraws = 1 << 15;

    /// <summary>Fewer rows are repeated up to these, so that counts fill their cells evenly.</summary>
    private const int FewestRows = 4096;

    private MixtureFit? fit;
    private MixtureFit? unseen;
    private double loss;

    /// <summary>Whether further steps would gain nothing.</summary>
    public bool IsSettled { get; private set; }

    /// <summary>
    /// Whether it had settled when a schedule ended, so that any further iterations are the network's.
    /// </summary>
    public bool IsOver { get; private set; }

    /// <summary>Its whole state beside the weights.</summary>
    public double[] Numbers
    {
        get => [IsSettled ? 1 : 0, IsOver ? 1 : 0, loss];
        set => (IsSettled, IsOver, loss) = (value[0] != 0, value[1] != 0, value[2]);
    }

    /// <summary>Gives the loss.</summary>
    public double Iterate()
    {
        if (!IsSettled)
        {
            fit ??= Prepare();
            (loss, IsSettled) = fit.Improve(Evaluations);
        }

        return loss;
    }

    /// <summary>The same loss on the held-out rows, without the pull toward the first fit.</summary>
    public double HeldOutLoss()
    {
        using var scope = NewDisposeScope();
        unseen ??= Prepare(setting.Initial.Unseen(FewestRows, seed: 0), setting.Final.Unseen(FewestRows, seed: 0));
        return unseen.UnpulledLoss();
    }

    public void EndSchedule() => IsOver = IsSettled;

    public void Dispose()
    {
        fit?.Dispose();
        unseen?.Dispose();
    }

    private MixtureFit Prepare()
    {
        using var scope = NewDisposeScope();
        ulong seed = setting.Backend.Seed("fitted rows");
        int rows = setting.Final.SampleCount!.Value;
        Tensor starts = setting.Initial.Draw(setting.Initial.SampleCount ?? Math.Max(FewestDraws, rows), seed);
        Tensor ends = setting.Final.Draw(rows, seed);
        var scales = new ColumnScales(ends);
        ulong cellSeed = Seeds.Derive(seed, "cells");
        (starts, ends) = isShrunk
            ? (ShrunkCovariance.Impose(starts), ShrunkCovariance.Impose(scales.Spread(ends, cellSeed)))
            : (starts, scales.Spread(setting.Final.Draw(Alignment.RoundUp(FewestRows, rows), seed), cellSeed));
        return Prepare(starts, ends);
    }

    private MixtureFit Prepare(Tensor starts, Tensor ends)
    {
        using var scope = NewDisposeScope();
        var prepared = new MixtureFit(setting, mixture, starts, ends);

        // The fit's tensors are finalised with it.
        scope.Detach(scope.DisposablesView.ToArray());
        return prepared;
    }
}
