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

    /// <summary>libtorch's own product is several times slower on the small matrices that this is for.</summary>
    public unsafe Tensor TransposeAndMultiply(Tensor lefts, Tensor right)
    {
        using var scope = NewDisposeScope();
        (long matrices, long inner, long rows) = (lefts.shape[0], lefts.shape[1], lefts.shape[2]);
        ArgumentOutOfRangeException.ThrowIfNotEqual(right.shape[0], inner);
        int columns = (int)right.shape[1];
        int padded = Alignment.RoundUp(columns, T.Count);
        if (padded > columns)
        {
            right = cat([right, zeros([inner, padded - columns], right.dtype)], 1);
        }

        Tensor results = empty([matrices, rows, padded], right.dtype);
        var product = new MatrixProduct
        {
            A = TensorMemory.Address(lefts.contiguous()),
            B = TensorMemory.Address(right.contiguous()),
            C = TensorMemory.Address(results),
            RowStride = 1,
            InnerStride = (nint)rows,
            Rows = (nint)rows,
            Inner = (nint)inner,
            Columns = padded,
        };
        for (int matrix = 0; matrix < matrices; matrix++)
        {
            MatrixKernel<T>.Multiply(product);
            product.A += inner * rows;
            product.C += rows * padded;
        }

        return results.narrow(2, 0, columns).contiguous().MoveToOuterDisposeScope();
    }

    public override string ToString() => $"{32 * T.Count}-bit SIMD";
}
