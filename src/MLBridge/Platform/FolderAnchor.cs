using Microsoft.Win32.SafeHandles;

namespace MLBridge.Platform;

/// <summary>
/// Keeps hold of a folder that its user may rename. Linux says where it has gone. Elsewhere a mark, a file within it
/// that never changes, can only show that it has gone.
/// </summary>
internal sealed class FolderAnchor : IDisposable
{
    private readonly string path;
    private readonly string markPath;
    private readonly DateTime markCreated;
    private readonly SafeFileHandle? handle;

    public FolderAnchor(string path, string markName)
    {
        this.path = path;
        markPath = Path.Join(path, markName);
        markCreated = File.GetCreationTimeUtc(markPath);
        handle = Directory.Exists("/proc/self/fd") ? Posix.OpenFolder(Path.GetFullPath(path)) : null;
    }

    /// <summary>
    /// The folder's present path, which is the given one while that holds; null if it cannot be found.
    /// </summary>
    public string? Locate()
    {
        if (handle is null || handle.IsClosed)
        {
            return File.Exists(markPath) && File.GetCreationTimeUtc(markPath) == markCreated ? path : null;
        }

        string held = FormattableString.Invariant($"/proc/self/fd/{handle.DangerousGetHandle()}");
        string? present = new FileInfo(held).LinkTarget;
        if (present is null || !Directory.Exists(present))
        {
            return null;
        }

        return FileIdentity.AreSame(path, present) ? path : present;
    }

    public void Dispose() => handle?.Dispose();
}
