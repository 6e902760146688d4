using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Compute.Tensors;

/// <summary>
/// <see cref="Seeds"/> for whole tensors, bit for bit and on any device. Seeds are held as signed 64-bit integers,
/// whose sums and products wrap round alike. For one thread at a time.
/// </summary>
internal static class TensorSeeds
{
    /// <summary>One seed as a tensor with no axes.</summary>
    public static Tensor Of(ulong seed, Device device) => full([], (long)seed, ScalarType.Int64, device);

    /// <summary><see cref="Seeds.Derive(ulong, long)"/>, broadcast.</summary>
    public static Tensor Derive(Tensor seeds, Tensor labels) => Mix(Mix(seeds) + Times(labels, Seeds.GoldenGamma));

    /// <summary><see cref="Seeds.Index"/>, broadcast.</summary>
    public static Tensor Index(Tensor seeds, Tensor labels, int count) =>
        TopBits(TopBits(Derive(seeds, labels), 32) * count, 32);

    /// <summary>The number that some of the highest bits form, without a sign.</summary>
    public static Tensor TopBits(Tensor bits, int count) =>
        bits.bitwise_right_shift(Of((ulong)(64 - count), bits.device))
            .bitwise_and_(Of((1UL << count) - 1, bits.device));

    private static Tensor Times(Tensor values, ulong factor) => values * Of(factor, values.device);

    private static Tensor Mix(Tensor seeds)
    {
        using var scope = NewDisposeScope();
        static Tensor Scramble(Tensor x, int shift) => TopBits(x, 64 - shift).bitwise_xor_(x);
        Tensor first = Times(Scramble(seeds + Of(Seeds.GoldenGamma, seeds.device), 30), Seeds.FirstMixer);
        Tensor second = Times(Scramble(first, 27), Seeds.SecondMixer);
        return Scramble(second, 31).MoveToOuterDisposeScope();
    }
}
