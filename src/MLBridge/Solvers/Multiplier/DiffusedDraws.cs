using MLBridge.Compute;
using MLBridge.Platform;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// Weighted draws of the initial end on a line, moved onto the final mean. Given log φ at each, they estimate the
/// remainder r = log φ̂ = log E[N(y − x; σ²)/φ(x)] of the centred multiplier at any final position y.
/// </summary>
internal sealed class DiffusedDraws
{
    /// <summary>The draws of each end for a rough coupling, which has the square of these as its entries.</summary>
    private const int CoupledDraws = 384;

    private readonly Setting setting;

    /// <summary>Its tensors belong to the caller's dispose scope.</summary>
    public DiffusedDraws(Setting setting, int count, ulong seed)
    {
        this.setting = setting;
        (Tensor starts, Masses) = Tempered(setting.Initial, count, seed);
        Starts = starts + (setting.Final.Mean[0] - setting.Initial.Mean[0]);
    }

    /// <summary>[draws, 1], in float64 on the processor.</summary>
    public Tensor Starts { get; }

    /// <summary>Their weights, which add up to 1.</summary>
    public Tensor Masses { get; }

    /// <summary>A rough r, up to a constant, from a <see cref="SampleCoupling"/> of a few draws.</summary>
    public static Func<double[], double[]> RoughRemainder(Setting setting, ulong seed)
    {
        var draws = new DiffusedDraws(setting, CoupledDraws, Seeds.Derive(seed, "starts"));
        (Tensor ends, Tensor endMasses) = Tempered(setting.Final, CoupledDraws, Seeds.Derive(seed, "ends"));
        var coupling = new SampleCoupling(draws.Starts, draws.Masses, ends, endMasses, setting.Units.Variance);
        return positions => draws.Remainder(positions, coupling.StartRemainder);
    }

    /// <summary>Stratified draws that reach into an end's tails, and the weights that make them stand for it.</summary>
    public static (Tensor Points, Tensor Masses) Tempered(Boundary end, int count, ulong seed)
    {
        Tensor points = end.Draw(count, seed, TemperedDraws.Power).to(float64, CPU);
        return (points, TemperedDraws.Masses(TensorEvaluator.Apply(args => end.Energy!(args[0]), points).flatten()));
    }

    /// <summary>r at some positions, given log φ at each start.</summary>
    public double[] Remainder(double[] positions, Tensor logPhi)
    {
        using var scope = NewDisposeScope();
        double variance = setting.Units.Variance;
        Tensor logWeights = Masses.log() - logPhi - (Math.Log(2 * Math.PI * variance) / 2);
        Tensor logKernel = (positions.ToTensor(positions.Length, 1) - Starts.t()).square().mul_(-0.5 / variance);
        return logKernel.add_(logWeights).logsumexp(1).ToDoubles();
    }
}
