using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Paths.Tensors;

/// <summary>The noise of a range of paths.</summary>
internal interface ITensorNoise : IDisposable
{
    /// <summary>The next numbers of each path's stream, as a tensor [paths, width].</summary>
    Tensor Next(Draw draw);
}

/// <summary>Runs programs as batched TorchSharp operations: on any device, in any precision, and with users' own functions.</summary>
internal sealed class TensorEngine(Backend backend) : IEngine
{
    public Backend Backend { get; } = backend;

    /// <summary>Makes the noise from a seed, the first path, the number of paths, and whether they are antithetic.</summary>
    public Func<ulong, long, int, bool, ITensorNoise> Noise { get; init; } =
        (seed, firstPath, paths, antithetic) => new DeviceNoise(backend, Seeds.Derive(seed, firstPath), paths, antithetic);

    public Walker Compile(PathProgram program) => new TensorWalker(this, program);

    public Descent Descend(PathProgram loss, IReadOnlyList<Tensor> parameters) => new TensorDescent(this, loss, parameters);

    private sealed class DeviceNoise(Backend backend, ulong seed, int paths, bool antithetic) : ITensorNoise
    {
        private readonly Generator generator = new(seed, backend.Device);

        public Tensor Next(Draw draw)
        {
            long[] shape = [antithetic ? (paths + 1) / 2 : paths, draw.Node.Width];
            using TorchSharp.Scalar least = 1e-12;
            Tensor values = draw.Normal
                ? randn(shape, backend.Type, backend.Device, generator: generator)
                : rand(shape, backend.Type, backend.Device, generator: generator).clamp_min(least);
            return antithetic ? stack([values, draw.Normal ? -values : values], 1).flatten(0, 1).narrow(0, 0, paths) : values;
        }

        public void Dispose() => generator.Dispose();
    }
}
