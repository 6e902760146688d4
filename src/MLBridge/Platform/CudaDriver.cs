using System.Runtime.InteropServices;

namespace MLBridge.Platform;

/// <summary>Asks NVIDIA's driver what TorchSharp does not tell about a GPU.</summary>
internal static unsafe class CudaDriver
{
    /// <summary>Taken if the driver does not answer. Every GPU that libtorch supports has about as much.</summary>
    public const long FallbackBytes = 4L << 30;

    private const int Success = 0;
    private const int LongestName = 256;

    /// <summary>All of its memory and not what is free, so that batches, and with them results, repeat.</summary>
    public static long MemoryBytes(int index)
    {
        nuint bytes = 0;
        bool hasAnswered =
            TryFind("cuDeviceTotalMem_v2", index, out nint measure, out int device)
            && ((delegate* unmanaged<nuint*, int, int>)measure)(&bytes, device) == Success;
        return hasAnswered ? (long)bytes : FallbackBytes;
    }

    /// <summary>Its model; null if the driver does not answer.</summary>
    public static string? Name(int index)
    {
        sbyte* name = stackalloc sbyte[LongestName];
        bool hasAnswered =
            TryFind("cuDeviceGetName", index, out nint ask, out int device)
            && ((delegate* unmanaged<sbyte*, int, int, int>)ask)(name, LongestName, device) == Success;
        return hasAnswered ? new string(name) : null;
    }

    /// <summary>Finds a function of the driver, and the driver's handle of a GPU.</summary>
    private static bool TryFind(string name, int index, out nint function, out int device)
    {
        function = 0;
        int found = 0;
        bool hasAnswered =
            NativeLibrary.TryLoad(OperatingSystem.IsWindows() ? "nvcuda.dll" : "libcuda.so.1", out nint driver)
            && NativeLibrary.TryGetExport(driver, name, out function)
            && NativeLibrary.TryGetExport(driver, "cuInit", out nint initialise)
            && NativeLibrary.TryGetExport(driver, "cuDeviceGet", out nint find)
            && ((delegate* unmanaged<uint, int>)initialise)(0) == Success
            && ((delegate* unmanaged<int*, int, int>)find)(&found, index) == Success;
        device = found;
        return hasAnswered;
    }
}
