using System.Runtime.InteropServices;

namespace MLBridge.Cli;

/// <summary>
/// By default glibc returns each large tensor's memory to the system, and the next tensor then faults every page in
/// anew, which can take a third of a run. The program owns its process, so it changes that. The library does not.
/// </summary>
internal static partial class NativeHeap
{
    // M_TRIM_THRESHOLD and M_MMAP_THRESHOLD of malloc.h.
    private const int TrimThreshold = -1;
    private const int MapThreshold = -3;

    /// <summary>Free memory is kept up to this size, and blocks up to this size come from it.</summary>
    private const int KeptBytes = 256 << 20;

    public static void KeepFreedMemory()
    {
        if (!OperatingSystem.IsLinux() || RuntimeInformation.RuntimeIdentifier.Contains("musl"))
        {
            return;
        }

        // An older glibc refuses so high a threshold, and is then left to adapt both by itself.
        if (SetOption(MapThreshold, KeptBytes) != 0)
        {
            _ = SetOption(TrimThreshold, KeptBytes);
        }
    }

    [LibraryImport("libc", EntryPoint = "mallopt")]
    private static partial int SetOption(int option, int value);
}
