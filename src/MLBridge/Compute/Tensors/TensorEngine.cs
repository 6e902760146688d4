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

    /// <summary>
    /// The fewest rows of a piece of work. Each piece pays for every tensor operation anew, so it needs rows to spread
    /// that over. A row as wide as an image's layers does so nearly alone.
    /// </summary>
    public static int FewestRows(PathProgram program)
    {
        const int Values = 1 << 18;
        return 1 << int.Log2(Math.Clamp(Values / program.WidestNode, 16, 256));
    }

    public Walker Compile(PathProgram program) => new TensorWalker(this, program);

    public Descent Descend(PathProgram loss, IReadOnlyList<Tensor> parameters) =>
        new TensorDescent(this, loss, parameters);

    public Tensor TransposeAndMultiply(Tensor lefts, Tensor right) => lefts.transpose(1, 2).matmul(right);
}
