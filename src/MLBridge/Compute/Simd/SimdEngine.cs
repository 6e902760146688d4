using System.Runtime.Intrinsics;
using static TorchSharp.torch;

namespace MLBridge.Compute.Simd;

/// <summary>Chooses the width of the SIMD engine.</summary>
internal static class SimdEngine
{
    public static IEngine Widest(Backend backend)
    {
        if (Vector512.IsHardwareAccelerated)
        {
            return new SimdEngine<Lanes512>(backend);
        }

        if (Vector256.IsHardwareAccelerated)
        {
            return new SimdEngine<Lanes256>(backend);
        }

        return new SimdEngine<Lanes128>(backend);
    }
}

/// <summary>
/// Runs programs as fused float32 kernels, which read the TorchSharp modules' weights where they lie.
/// </summary>
internal sealed class SimdEngine<T>(Backend backend) : IEngine
    where T : struct, ILanes<T>
{
    public Walker Compile(PathProgram program) => new SimdWalker<T>(backend, program);

    public Descent Descend(PathProgram loss, IReadOnlyList<Tensor> parameters) =>
        new SimdDescent<T>(backend, loss, parameters);

    public override string ToString() => $"{32 * T.Count}-bit SIMD";
}
