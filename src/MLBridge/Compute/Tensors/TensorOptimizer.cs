using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Compute.Tensors;

/// <summary>
/// Adam and plain descent on all weights as one vector. A gradient that is not finite is skipped by multiplying with 0,
/// where TorchSharp's optimizers would need the host to look at it.
/// </summary>
internal sealed class TensorOptimizer : IDisposable
{
    private readonly IReadOnlyList<Tensor> parameters;
    private readonly long count;
    private readonly double secondDecay;
    private readonly double epsilon;

    /// <summary>The number of Adam's steps, then all first moments, then all second moments.</summary>
    private readonly Tensor state;

    public TensorOptimizer(Backend backend, IReadOnlyList<Tensor> parameters, double secondDecay, double epsilon)
    {
        this.parameters = parameters;
        this.secondDecay = secondDecay;
        this.epsilon = epsilon;
        count = parameters.Sum(parameter => parameter.numel());
        state = zeros(1 + (2 * count), backend.Type, backend.Device).DetachFromDisposeScope();
    }

    public double[] State
    {
        get => state.ToDoubles();
        set
        {
            using Tensor given = value.ToTensor();
            state.copy_(given);
        }
    }

    /// <summary>Moves the weights, within the caller's dispose scope. A longer gradient is shortened first.</summary>
    /// <returns>The gradient's norm as it was given.</returns>
    public Tensor Step(Tensor gradient, double largestNorm, OptimizerKind kind, double rate, double firstDecay)
    {
        using IDisposable plain = no_grad();
        Tensor norm = gradient.norm();
        Tensor clipped = (gradient / (norm / largestNorm).clamp_min(1)).nan_to_num(0, 0, 0);
        Tensor direction =
            kind == OptimizerKind.Adam ? Adam(clipped, norm.isfinite().to(state.dtype), firstDecay) : clipped;
        long start = 0;
        using TorchSharp.Scalar factor = -rate;
        foreach (Tensor parameter in parameters)
        {
            parameter.add_(direction.narrow(0, start, parameter.numel()).view(parameter.shape), factor);
            start += parameter.numel();
        }

        return norm;
    }

    public void Dispose() => state.Dispose();

    /// <param name="gradient">The clipped gradient.</param>
    /// <param name="counts">1, or 0 for a step that is to change nothing.</param>
    /// <param name="firstDecay">β₁.</param>
    private Tensor Adam(Tensor gradient, Tensor counts, double firstDecay)
    {
        Tensor steps = state.narrow(0, 0, 1).add_(counts).clamp_min(1);
        Tensor Average(long start, Tensor sample, double decay)
        {
            Tensor moments = state.narrow(0, start, count).lerp_(sample, counts.Times(1 - decay));
            return moments / steps.Times(Math.Log(decay)).expm1().neg();
        }

        Tensor mean = Average(1, gradient, firstDecay);
        Tensor meanSquare = Average(1 + count, gradient.square(), secondDecay);
        return counts * mean / (meanSquare.sqrt() + epsilon);
    }
}
