using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Compute.Tensors;

/// <summary>The noise of a range of paths.</summary>
internal interface ITensorNoise : IDisposable
{
    /// <summary>The next numbers of each path's stream, as a tensor [paths, width].</summary>
    Tensor Next(Draw draw);
}

/// <summary>Makes the noise of a range of paths.</summary>
internal delegate ITensorNoise NoiseFactory(ulong seed, long firstPath, int paths, bool antithetic);

/// <summary>
/// Runs programs as batched TorchSharp operations: on any device, in any precision, and with users' own functions.
/// </summary>
internal sealed class TensorEngine(Backend backend) : IEngine
{
    public Backend Backend { get; } = backend;

    /// <summary>
    /// Where the noise comes from. With that of the SIMD engine, the two can be compared path by path.
    /// </summary>
    public NoiseFactory Noise { get; init; } =
        (seed, firstPath, paths, antithetic) =>
            backend.DeviceValues is null
                ? new HostNoise(backend.Type, Seeds.Derive(seed, firstPath), paths, antithetic)
                : new DeviceNoise(backend.Type, backend.Device, seed, firstPath, paths, antithetic);

    public Walker Compile(PathProgram program) => new TensorWalker(this, program);

    public Descent Descend(PathProgram loss, IReadOnlyList<Tensor> parameters) =>
        new TensorDescent(this, loss, parameters);

    public Tensor TransposeAndMultiply(Tensor lefts, Tensor right) => lefts.transpose(1, 2).matmul(right);
}
