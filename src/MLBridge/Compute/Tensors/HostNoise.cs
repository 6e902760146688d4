using static TorchSharp.torch;

namespace MLBridge.Compute.Tensors;

/// <summary>
/// Noise on the processor, where a generator of libtorch's is quicker than <see cref="DeviceNoise"/>.
/// </summary>
internal sealed class HostNoise(ScalarType type, ulong seed, int paths, bool antithetic) : ITensorNoise
{
    /// <summary>Keeps the logarithm of a uniform number finite.</summary>
    private const double LeastUniform = 1e-12;

    private readonly Generator generator = new(seed);

    public Tensor Next(Draw draw)
    {
        long[] shape = [antithetic ? (paths + 1) / 2 : paths, draw.Node.Width];
        using TorchSharp.Scalar least = LeastUniform;
        Tensor values = draw.Normal
            ? randn(shape, type, CPU, generator: generator)
            : rand(shape, type, CPU, generator: generator).clamp_min(least);
        if (!antithetic)
        {
            return values;
        }

        Tensor mirrored = draw.Normal ? -values : values;
        return stack([values, mirrored], 1).flatten(0, 1).narrow(0, 0, paths);
    }

    public void Dispose() => generator.Dispose();
}
