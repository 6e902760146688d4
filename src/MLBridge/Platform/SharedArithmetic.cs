using TorchSharp;
using static TorchSharp.torch;

namespace MLBridge.Platform;

/// <summary>
/// Tensor arithmetic for code that runs beside other threads. TorchSharp wraps each C# number in a finalisable
/// <see cref="Scalar"/>, as it does the hidden factor 1 of a sum, and does not keep it alive during the native call.
/// A collection that another thread sets off can then free it in use. Any other number needs <c>using Scalar</c> too.
/// </summary>
internal static class SharedArithmetic
{
    private static readonly Lazy<Scalar> One = new(() => 1);

    public static Tensor Plus(this Tensor left, Tensor right) => left.add(right, One.Value);

    /// <summary>Adds in place.</summary>
    public static void Accumulate(this Tensor total, Tensor part) => total.add_(part, One.Value);

    public static Tensor Times(this Tensor tensor, double factor)
    {
        using Scalar held = factor;
        return tensor.mul(held);
    }
}
