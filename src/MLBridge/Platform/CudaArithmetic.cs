using System.Runtime.InteropServices;
using TorchSharp;

namespace MLBridge.Platform;

/// <summary>Makes a GPU's results as precise and as repeatable as the processor's, for the whole process.</summary>
internal static unsafe class CudaArithmetic
{
    // at::globalContext() and two methods of its result, which TorchSharp does not bind, as GCC spells them.
    private const string Context = "_ZN2at13globalContextEv";
    private const string SetDeterministic = "_ZN2at7Context26setDeterministicAlgorithmsEbb";
    private const string SetFillsNewMemory = "_ZN2at7Context39setDeterministicFillUninitializedMemoryEb";

    private const byte No = 0;
    private const byte Yes = 1;

    /// <param name="libtorch">The loaded library, or 0 where MLBridge leaves loading to TorchSharp.</param>
    public static void Require(nint libtorch)
    {
        // By default, convolutions round their factors to the 10 bits of TensorFloat-32.
        torch.backends.cudnn.allow_tf32 = false;
        torch.backends.cuda.matmul.allow_tf32 = false;
        if (libtorch == 0)
        {
            return;
        }

        // By default, the derivatives of gathers and convolutions add up in whatever order the GPU's threads arrive.
        // An operation of the user's that has no other way only warns.
        nint context = ((delegate* unmanaged<nint>)NativeLibrary.GetExport(libtorch, Context))();
        nint setDeterministic = NativeLibrary.GetExport(libtorch, SetDeterministic);
        ((delegate* unmanaged<nint, byte, byte, void>)setDeterministic)(context, Yes, Yes);

        // That mode would also fill each new tensor, at the price of one more kernel.
        ((delegate* unmanaged<nint, byte, void>)NativeLibrary.GetExport(libtorch, SetFillsNewMemory))(context, No);
    }
}
