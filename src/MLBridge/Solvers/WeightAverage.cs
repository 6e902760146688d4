using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// A running average of weights. A module holds the average, so all that uses it gets that. Only during updates does it
/// hold the optimizer's own weights, which otherwise wait here.
/// </summary>
internal sealed class WeightAverage : IDisposable
{
    private readonly Tensor[] weights;
    private readonly Tensor[] waiting;
    private readonly Tensor newestShare;

    /// <param name="weights">The module's.</param>
    /// <param name="decay">The share of the average that an update keeps.</param>
    public WeightAverage(Tensor[] weights, double decay)
    {
        using var scope = NewDisposeScope();
        this.weights = weights;
        waiting = Array.ConvertAll(weights, weight => weight.detach().clone().DetachFromDisposeScope());
        newestShare = tensor(1 - decay, weights[0].dtype, weights[0].device).DetachFromDisposeScope();
    }

    public int Count => (int)waiting.Sum(weight => weight.numel());

    /// <summary>The optimizer's own weights, between updates.</summary>
    public double[] Waiting
    {
        get => [.. waiting.SelectMany(weight => weight.ToDoubles())];
        set
        {
            using var scope = NewDisposeScope();
            Tensor[] parts = value.ToTensor().split(Array.ConvertAll(waiting, weight => weight.numel()));
            foreach ((Tensor weight, Tensor part) in waiting.Zip(parts))
            {
                weight.copy_(part.view(weight.shape));
            }
        }
    }

    /// <summary>Exchanges the module's weights with those that wait.</summary>
    public void Swap()
    {
        using var scope = NewDisposeScope();
        using IDisposable plain = no_grad();
        foreach ((Tensor weight, Tensor other) in weights.Zip(waiting))
        {
            Tensor held = weight.clone();
            weight.copy_(other);
            other.copy_(held);
        }
    }

    /// <summary>Moves the average, which waits, toward the weights that an update has left.</summary>
    public void Follow()
    {
        using IDisposable plain = no_grad();
        foreach ((Tensor weight, Tensor average) in weights.Zip(waiting))
        {
            average.lerp_(weight, newestShare);
        }
    }

    public void Dispose() => Array.ForEach([.. waiting, newestShare], tensor => tensor.Dispose());
}
