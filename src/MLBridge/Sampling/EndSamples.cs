using static TorchSharp.torch;

namespace MLBridge.Sampling;

/// <summary>The rows of an end that is known by samples: in standard units, in float64 and in a random order.</summary>
/// <param name="Fitted">The rows that training learns from.</param>
/// <param name="HeldOut">The rows that it never fits.</param>
/// <param name="Order">How independent they are.</param>
internal sealed record EndSamples(Tensor Fitted, Tensor HeldOut, RowOrder Order)
{
    public int Count => (int)(Fitted.shape[0] + HeldOut.shape[0]);

    /// <summary>The number of independent rows that would tell as much as all of these.</summary>
    public double IndependentCount => Count / Order.CorrelationTime;

    /// <summary>Fitted and held-out rows alike, none of which comes twice before all have come once.</summary>
    public Tensor Any(int count, ulong seed) => DataSampler.Cycle(cat([Fitted, HeldOut]), count, seed);
}
