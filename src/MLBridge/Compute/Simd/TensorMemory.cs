using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using static TorchSharp.torch;

namespace MLBridge.Compute.Simd;

/// <summary>Lets kernels work on a tensor's values where they lie.</summary>
internal static unsafe class TensorMemory
{
    /// <summary>The address of a contiguous float32 tensor's values. It is valid while the tensor lives.</summary>
    public static float* Address(Tensor tensor)
    {
        if (tensor.dtype != ScalarType.Float32)
        {
            throw new ArgumentException("The SIMD engine needs float32 tensors.", nameof(tensor));
        }

        return (float*)Unsafe.AsPointer(ref MemoryMarshal.GetReference(tensor.bytes));
    }
}
