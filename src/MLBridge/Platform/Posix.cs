using System.Runtime.InteropServices;
using Microsoft.Win32.SafeHandles;

namespace MLBridge.Platform;

/// <summary>The few calls of the C library that .NET does not offer.</summary>
internal static partial class Posix
{
    /// <summary>
    /// What Linux knows of the file that a path leads to; null if there is none, and on other systems.
    /// </summary>
    public static FileStatus? Status(string path)
    {
        const int WorkingFolder = -100;
        const uint BasicFields = 0x7ff;
        try
        {
            return OperatingSystem.IsLinux() && Statx(WorkingFolder, path, 0, BasicFields, out FileStatus status) == 0
                ? status
                : null;
        }
        catch (EntryPointNotFoundException)
        {
            // glibc has had statx since 2.28.
            return null;
        }
    }

    /// <summary>A handle that stays with a folder when it is renamed; null on other systems than Linux.</summary>
    public static SafeFileHandle? OpenFolder(string path)
    {
        const int ReadAndCloseOnExec = 0x80000;
        int descriptor = OperatingSystem.IsLinux() ? Open(path, ReadAndCloseOnExec) : -1;
        return descriptor < 0 ? null : new SafeFileHandle(descriptor, ownsHandle: true);
    }

    /// <summary>Gives a file the owner and the group of another, as far as this user may.</summary>
    public static void CopyOwner(FileStatus from, string to)
    {
        const uint Unchanged = uint.MaxValue;
        if (ChangeOwner(to, from.Owner, from.Group) != 0)
        {
            _ = ChangeOwner(to, Unchanged, from.Group);
        }
    }

    /// <summary>
    /// Whether the parent process handed this descriptor down. .NET marks all of its own close-on-exec.
    /// </summary>
    public static bool IsInherited(int descriptor)
    {
        const int GetFlags = 1;
        return !OperatingSystem.IsWindows() && Control(descriptor, GetFlags) == 0;
    }

    [LibraryImport("libc", EntryPoint = "statx", StringMarshalling = StringMarshalling.Utf8)]
    private static partial int Statx(int folder, string path, int flags, uint fields, out FileStatus status);

    [LibraryImport("libc", EntryPoint = "open", StringMarshalling = StringMarshalling.Utf8)]
    private static partial int Open(string path, int flags);

    [LibraryImport("libc", EntryPoint = "chown", StringMarshalling = StringMarshalling.Utf8)]
    private static partial int ChangeOwner(string path, uint owner, uint group);

    [LibraryImport("libc", EntryPoint = "fcntl")]
    private static partial int Control(int descriptor, int command);

    /// <summary>Linux's <c>struct statx</c>, whose layout is the same on every processor.</summary>
    [StructLayout(LayoutKind.Explicit, Size = 256)]
    internal struct FileStatus
    {
        [FieldOffset(20)]
        public uint Owner;

        [FieldOffset(24)]
        public uint Group;

        [FieldOffset(28)]
        public ushort Mode;

        [FieldOffset(32)]
        public ulong Inode;

        [FieldOffset(136)]
        public ulong Device;

        private const int KindMask = 0xf000;
        private const int RegularKind = 0x8000;

        public readonly bool IsRegular => (Mode & KindMask) == RegularKind;
    }
}
