using MLBridge.Compute;
using MLBridge.Platform;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// Weighted draws of one end on a line, moved onto the mean of the other. Given log φ at each, they estimate the
/// remainder r = log φ̂ = log E[N(y − x; σ²)/φ(x)] of the centred multiplier at any position y of the other end.
/// </summary>
internal sealed class DiffusedDraws
{
    /// <summary>A kernel is worked out for so many pairs at a time, which stay in the cache.</summary>
    private const int PairsAtOnce = 1 << 14;

    /// <summary>A pair counts as at most this many nats below the best, short of slow denormal numbers.</summary>
    private const double LeastLogShare = -700;

    private readonly double variance;

    /// <summary>Its tensors belong to the caller's dispose scope.</summary>
    public DiffusedDraws(Marginal from, Marginal to, double variance, int count, ulong seed)
    {
        this.variance = variance;
        (Tensor starts, Masses) = Tempered(from, count, seed);
        Starts = starts + (to.Mean[0] - from.Mean[0]);
    }

    /// <summary>[draws, 1], in float64 on the processor.</summary>
    public Tensor Starts { get; }

    /// <summary>Their weights, which add up to 1.</summary>
    public Tensor Masses { get; }

    /// <summary>Stratified draws that reach into an end's tails, and the weights that make them stand for it.</summary>
    public static (Tensor Points, Tensor Masses) Tempered(Marginal end, int count, ulong seed)
    {
        Tensor points = end.Draw(count, seed, TemperedDraws.Power).to(float64, CPU);
        return (points, TemperedDraws.Masses(TensorEvaluator.Apply(args => end.Energy!(args[0]), points).flatten()));
    }

    /// <summary>r at some positions, given log φ at each start.</summary>
    public double[] Remainder(double[] positions, Tensor logPhi)
    {
        using var scope = NewDisposeScope();
        Tensor logWeights = Masses.log() - logPhi - (Math.Log(2 * Math.PI * variance) / 2);
        double[] AtSome(double[] some)
        {
            using var chunkScope = NewDisposeScope();
            Tensor logKernel = (some.ToTensor(some.Length, 1) - Starts.t()).square().mul_(-0.5 / variance);
            Tensor largest = logKernel.add_(logWeights).amax([1], keepdim: true);
            Tensor shares = logKernel.sub_(largest).clamp_min_(LeastLogShare).exp_();
            return (shares.sum(dim: 1).log_() + largest.view(-1)).ToDoubles();
        }

        int chunk = (int)Math.Max(1, PairsAtOnce / Starts.shape[0]);
        return [.. positions.Chunk(chunk).SelectMany(AtSome)];
    }
}
