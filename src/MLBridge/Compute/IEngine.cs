using static TorchSharp.torch;

namespace MLBridge.Compute;

/// <summary>A way to run path programs: compiled SIMD kernels, or tensor operations.</summary>
internal interface IEngine
{
    Walker Compile(PathProgram program);

    /// <summary>
    /// Prepares to minimise the mean of a program's one output, which has no steps, over the given parameters.
    /// </summary>
    Descent Descend(PathProgram loss, IReadOnlyList<Tensor> parameters);

    /// <summary>AᵀB for each of some matrices A, on the calling thread and without gradients.</summary>
    /// <param name="lefts">[matrices, inner, rows].</param>
    /// <param name="right">[inner, columns].</param>
    Tensor TransposeAndMultiply(Tensor lefts, Tensor right);
}
