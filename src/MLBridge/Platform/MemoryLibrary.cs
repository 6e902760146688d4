using System.Runtime.InteropServices;
using Microsoft.Win32.SafeHandles;

namespace MLBridge.Platform;

/// <summary>Loads a shared library from memory, on Linux. Others then find it by its soname.</summary>
internal static partial class MemoryLibrary
{
    // MFD_CLOEXEC: child processes do not inherit the file.
    private const uint CloseOnExec = 1;

    /// <returns>False if the system makes no files in memory.</returns>
    /// <exception cref="DllNotFoundException">The loader refuses the library.</exception>
    public static bool TryLoad(string name, byte[] image)
    {
        int descriptor = CreateMemoryFile(name, CloseOnExec);
        if (descriptor < 0)
        {
            return false;
        }

        // Left open for good: the loader knows a library by its path, which a reused descriptor would repeat.
        using var file = new SafeFileHandle(descriptor, ownsHandle: false);
        RandomAccess.Write(file, image, 0);
        NativeLibrary.Load(FormattableString.Invariant($"/proc/self/fd/{descriptor}"));
        return true;
    }

    [LibraryImport("libc", EntryPoint = "memfd_create", StringMarshalling = StringMarshalling.Utf8)]
    private static partial int CreateMemoryFile(string name, uint flags);
}
