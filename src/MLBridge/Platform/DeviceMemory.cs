using System.Runtime.InteropServices;

namespace MLBridge.Platform;

/// <summary>Asks NVIDIA's driver how much memory a GPU has, which TorchSharp does not tell.</summary>
internal static unsafe class DeviceMemory
{
    /// <summary>Taken if the driver does not answer. Every GPU that libtorch supports has about as much.</summary>
    public const long FallbackBytes = 4L << 30;

    /// <summary>All of it and not what is free, so that batches, and with them results, repeat.</summary>
    public static long Bytes(int index)
    {
        if (
            !NativeLibrary.TryLoad(OperatingSystem.IsWindows() ? "nvcuda.dll" : "libcuda.so.1", out nint driver)
            || !NativeLibrary.TryGetExport(driver, "cuInit", out nint initialise)
            || !NativeLibrary.TryGetExport(driver, "cuDeviceGet", out nint find)
            || !NativeLibrary.TryGetExport(driver, "cuDeviceTotalMem_v2", out nint measure)
        )
        {
            return FallbackBytes;
        }

        int device;
        nuint bytes = 0;
        bool hasAnswered =
            ((delegate* unmanaged<uint, int>)initialise)(0) == 0
            && ((delegate* unmanaged<int*, int, int>)find)(&device, index) == 0
            && ((delegate* unmanaged<nuint*, int, int>)measure)(&bytes, device) == 0;
        return hasAnswered ? (long)bytes : FallbackBytes;
    }
}
