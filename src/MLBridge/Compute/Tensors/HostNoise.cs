using static TorchSharp.torch;

namespace MLBridge.Compute.Tensors;

/// <summary>
/// Noise that is drawn on the processor and then moved to the device. TorchSharp makes every generator on the
/// processor, whatever device it is asked for, and libtorch refuses such a generator in a draw on a GPU.
/// </summary>
internal sealed class HostNoise(ScalarType type, Device device, ulong seed, int paths, bool antithetic) : ITensorNoise
{
    /// <summary>Keeps the logarithm of a uniform number finite.</summary>
    private const double LeastUniform = 1e-12;

    private readonly Generator generator = new(seed);

    public Tensor Next(Draw draw)
    {
        long[] shape = [antithetic ? (paths + 1) / 2 : paths, draw.Node.Width];
        using TorchSharp.Scalar least = LeastUniform;
        Tensor drawn = draw.Normal
            ? randn(shape, type, CPU, generator: generator)
            : rand(shape, type, CPU, generator: generator).clamp_min(least);
        Tensor values = device.type == TorchSharp.DeviceType.CPU ? drawn : drawn.to(device);
        if (!antithetic)
        {
            return values;
        }

        Tensor mirrored = draw.Normal ? -values : values;
        return stack([values, mirrored], 1).flatten(0, 1).narrow(0, 0, paths);
    }

    public void Dispose() => generator.Dispose();
}
