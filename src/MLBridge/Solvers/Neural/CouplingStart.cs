using Microsoft.Extensions.Logging;
using MLBridge.Platform;
using MLBridge.Solutions;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// A warm start between two potentials. It couples samples of the ends by Sinkhorn iteration, and fits both
/// multipliers to the coupling and both networks to its Brownian bridges.
/// </summary>
/// <param name="solution">Holds all of them.</param>
/// <param name="final">The multiplier at the final end, with the forward direction.</param>
/// <param name="initial">The multiplier at the initial end, with the backward direction.</param>
internal sealed class CouplingStart(Solution solution, PolynomialFit final, PolynomialFit initial) : IPart
{
    /// <summary>Stratified draws on a line cover it evenly, so they can be fewer and need less smoothing.</summary>
    private static readonly CouplingSize OnLine = new(Points: 256, Stiffness: 100 * GirsanovStep.Stiffness);
    private static readonly CouplingSize Elsewhere = new(Points: 1024, Stiffness: 1e-6);

    /// <summary>Pairs at evenly spaced quantiles of the coupling: 16 for each point.</summary>
    private const int Pairs = 1 << 14;

    /// <summary>A quick fit by Adam, whose rate falls in a straight line to a twentieth.</summary>
    private const int Updates = 400;
    private const double UpdatesToRateZero = 420;
    private const double FirstRate = 1e-2;
    private const int Batch = 512;

    /// <summary>
    /// A multiplier has strayed if its loss is both large, and this many times the least that it has been.
    /// </summary>
    private const double LargeLoss = 0.01;
    private const double StrayingRatio = 100;

    /// <summary>The least loss of the multiplier since the warm start.</summary>
    private double leastLoss = double.MaxValue;

    public double[] Numbers
    {
        get => [leastLoss];
        set => leastLoss = value[0];
    }

    /// <summary>
    /// With heavy tails, implied multipliers and the networks that steer their estimates can lead each other astray for
    /// good. The warm start is then the quickest way back. Gives whether a multiplier's loss has called for that.
    /// </summary>
    public bool TryRestart(double loss, ulong seed)
    {
        bool hasStrayed =
            final.Direction.Setting.Options is { Density: DensityEstimator.Implied, WarmStart: true }
            && loss > Math.Max(LargeLoss, StrayingRatio * leastLoss);
        leastLoss = hasStrayed ? double.MaxValue : double.MinNumber(leastLoss, loss);
        if (hasStrayed)
        {
            solution.Backend.Options.Logger.LogInformation(
                "The multiplier has strayed, so training goes on from a new warm start."
            );
            solution.ResetWeights();
            Run(Seeds.Derive(seed, "restart"));
        }

        return hasStrayed;
    }

    public void Run(ulong seed)
    {
        Direction forward = final.Direction;
        CouplingSize size = forward.Dimension == 1 ? OnLine : Elsewhere;
        Tensor starts = forward.From.Draw(size.Points, Seeds.Derive(seed, "starts"), TemperedDraws.Power);
        Tensor ends = forward.To.Draw(size.Points, Seeds.Derive(seed, "ends"), TemperedDraws.Power);
        PolynomialValues atStarts = initial.At(starts);
        PolynomialValues atEnds = final.At(ends);
        Tensor startMasses = TemperedDraws.Masses(atStarts.Energy);
        Tensor endMasses = TemperedDraws.Masses(atEnds.Energy);
        var coupling = new SampleCoupling(starts, startMasses, ends, endMasses, forward.Variance);

        FitMultiplier(initial, atStarts, coupling.StartRemainder, size.Stiffness);
        FitMultiplier(final, atEnds, coupling.EndRemainder, size.Stiffness);

        (Tensor startRows, Tensor endRows) = coupling.Pairs(Pairs);
        Tensor pairedStarts = starts.index_select(0, startRows);
        Tensor pairedEnds = ends.index_select(0, endRows);
        FitNetwork(forward, pairedStarts, pairedEnds, seed);
        FitNetwork(initial.Direction, pairedEnds, pairedStarts, seed);
    }

    private static void FitMultiplier(PolynomialFit fit, PolynomialValues values, Tensor remainder, double stiffness)
    {
        Tensor weights = TemperedDraws.Masses(values.Energy, TemperedDraws.FitPower);
        fit.Add(values.Terms, remainder - values.Remainder, weights, step: 1, stiffness);
    }

    private static void FitNetwork(Direction direction, Tensor starts, Tensor ends, ulong seed)
    {
        double[] rates =
        [
            .. Enumerable.Range(0, Updates).Select(update => FirstRate * (1 - (update / UpdatesToRateZero))),
        ];
        using Learner learner = direction.Matching();
        learner.Fit([starts, ends], Batch, OptimizerKind.Adam, rates, Seeds.Derive(seed, direction.Name));
    }

    private sealed record CouplingSize(int Points, double Stiffness);
}
