using Microsoft.Win32.SafeHandles;
using MLBridge.Platform;
using MLBridge.Text;

namespace MLBridge.Tables;

/// <summary>Writes a result that the user named, so that a failure halfway leaves any older file whole.</summary>
internal static class OutputFile
{
    private const int BufferBytes = 1 << 16;

    /// <summary>Refuses what <see cref="Write"/> would, as far as that can be told before the work.</summary>
    /// <exception cref="InputException">The path is a folder, is protected, or may not be written to.</exception>
    public static void Check(string path)
    {
        if (string.IsNullOrWhiteSpace(path) || Directory.Exists(path) || Path.EndsInDirectorySeparator(path))
        {
            throw UserText.Error(path, "this is not the name of a file. Give one to write to.");
        }

        RunLayout.RequireUnneeded(path);
        ProtectedInputs.RequireNotAmong(path);
        string target = FileIdentity.Resolve(path);
        if (FileIdentity.Descriptor(target) is { } descriptor)
        {
            if (!Posix.IsInherited(descriptor))
            {
                throw UserText.Error(path, "the program was not given this stream. Redirect it, or name a file.");
            }
        }
        else if (FileIdentity.HoldsData(target))
        {
            // A rename would replace even a file that its owner has made read-only.
            Permitted(path, () =>
                File.OpenHandle(target, FileMode.Open, FileAccess.Write, FileShare.ReadWrite).Dispose()
            );
        }
    }

    /// <inheritdoc cref="Check" path="/exception"/>
    public static void Write(string path, Action<Stream> write)
    {
        Check(path);
        string target = FileIdentity.Resolve(path);
        if (FileIdentity.Descriptor(target) is { } descriptor)
        {
            Continue(descriptor, write);
        }
        else if (File.Exists(target) && !FileIdentity.HoldsData(target))
        {
            Permitted(path, () => Fill(target, write));
        }
        else
        {
            Permitted(path, () => Replace(target, write));
        }
    }

    private static void Permitted(string path, Action write)
    {
        try
        {
            write();
        }
        catch (UnauthorizedAccessException error)
        {
            throw UserText.Error(path, "permission to write it is denied. Choose another place.", error);
        }
    }

    /// <summary>Writes where an open stream stands. Opening it again by name would start at its beginning.</summary>
    private static void Continue(int descriptor, Action<Stream> write)
    {
        using var handle = new SafeFileHandle(descriptor, ownsHandle: false);
        using var stream = new FileStream(handle, FileAccess.Write, BufferBytes);
        write(stream);

        // A FileStream keeps its own position. Asking for its handle passes that on to whoever writes next.
        _ = stream.CanWrite ? stream.SafeFileHandle : null;
    }

    /// <summary>
    /// Devices and pipes must not be replaced, and whoever made an empty file may be holding it open.
    /// </summary>
    private static void Fill(string target, Action<Stream> write)
    {
        void Empty()
        {
            if (FileIdentity.HoldsData(target))
            {
                File.WriteAllBytes(target, []);
            }
        }

        using var draft = new Draft(create: () => { }, undo: Empty);
        using (var stream = new FileStream(target, FileMode.Open, FileAccess.Write, FileShare.ReadWrite, BufferBytes))
        {
            write(stream);
        }

        draft.Finish();
    }

    private static void Replace(string target, Action<Stream> write)
    {
        string folder = Directory.CreateDirectory(Path.GetDirectoryName(target)!).FullName;
        Draft.Sweep(folder);
        string hidden = Draft.HiddenPath(folder);
        using var draft = new Draft(() => File.WriteAllBytes(hidden, []), () => Draft.Remove(hidden));
        using (var stream = new FileStream(hidden, FileMode.Open, FileAccess.Write, FileShare.Delete, BufferBytes))
        {
            // Before any data, which may be private.
            CopyPermissions(target, hidden);
            write(stream);

            // A power cut must not cost both the old file and the new. The writer may have closed the stream.
            if (stream.CanWrite)
            {
                stream.Flush(flushToDisk: File.Exists(target));
            }
        }

        draft.Finish(() => FileMoves.Replace(hidden, target));
    }

    private static void CopyPermissions(string from, string to)
    {
        if (!File.Exists(from))
        {
            return;
        }

        if (OperatingSystem.IsWindows())
        {
            var rules = new FileInfo(from).GetAccessControl();

            // Only rules that count as changed are written.
            rules.SetSecurityDescriptorBinaryForm(
                rules.GetSecurityDescriptorBinaryForm(),
                System.Security.AccessControl.AccessControlSections.Access
            );
            new FileInfo(to).SetAccessControl(rules);
            return;
        }

        if (Posix.Status(from) is { } status)
        {
            Posix.CopyOwner(status, to);
        }

        // File systems without permissions give all files the same, and refuse to set them.
        if (File.GetUnixFileMode(to) != File.GetUnixFileMode(from))
        {
            File.SetUnixFileMode(to, File.GetUnixFileMode(from));
        }
    }
}
