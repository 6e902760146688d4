using System.Globalization;
using System.Text.RegularExpressions;

namespace MLBridge.Platform;

/// <summary>
/// A file or folder that is being written, and is taken back unless it is finished: when it is disposed, when a signal
/// ends the process, or after a kill by the next process that writes beside it.
/// </summary>
internal sealed partial class Draft : IDisposable
{
    /// <summary>Of another machine's process, only age can tell that it is dead. No write pauses this long.</summary>
    private static readonly TimeSpan Abandoned = TimeSpan.FromHours(1);

    private static readonly string Machine = Seeds
        .Derive(0, Environment.MachineName)
        .ToString("x16", CultureInfo.InvariantCulture);

    private static readonly Lock Gate = new();
    private static readonly List<Draft> Open = [];

    private Action? undo;

    /// <param name="create">Makes the file or folder.</param>
    /// <param name="undo">Takes it back.</param>
    public Draft(Action create, Action undo)
    {
        this.undo = undo;
        lock (Gate)
        {
            create();
            Open.Add(this);
        }
    }

    /// <summary>A new hidden name in a folder. It tells <see cref="Sweep"/> which process it belongs to.</summary>
    public static string HiddenPath(string folder) =>
        Path.Join(folder, $".mlbridge-{Machine}-{Environment.ProcessId}-{Path.GetRandomFileName()}.partial");

    /// <summary>Removes the drafts that killed processes left in a folder.</summary>
    public static void Sweep(string folder) =>
        Attempt(() =>
        {
            foreach (FileSystemInfo entry in new DirectoryInfo(folder).GetFileSystemInfos(".*.partial"))
            {
                if (IsOrphan(entry))
                {
                    Attempt(() => Remove(entry.FullName));
                }
            }
        });

    /// <summary>Removes a file, or a folder with all that it holds, if it is there.</summary>
    public static void Remove(string path)
    {
        if (Directory.Exists(path))
        {
            Directory.Delete(path, recursive: true);
        }
        else if (File.Exists(path))
        {
            File.Delete(path);
        }
    }

    /// <summary>
    /// Takes back all drafts of a process that is about to end. Any thread that goes on to write waits for ever.
    /// </summary>
    public static void AbandonAll()
    {
        Gate.Enter();
        foreach (Draft draft in Enumerable.Reverse(Open))
        {
            Attempt(draft.undo);
        }
    }

    /// <summary>Takes the last step, such as a rename, and keeps the result.</summary>
    public void Finish(Action? commit = null)
    {
        lock (Gate)
        {
            commit?.Invoke();
            undo = null;
        }
    }

    public void Dispose()
    {
        lock (Gate)
        {
            Attempt(undo);
            undo = null;
            Open.Remove(this);
        }
    }

    private static bool IsOrphan(FileSystemInfo entry)
    {
        bool isOld = DateTime.UtcNow - entry.LastWriteTimeUtc > Abandoned;
        if (OwnedName().Match(entry.Name) is not { Success: true } name)
        {
            return isOld && entry is DirectoryInfo && UnownedName().IsMatch(entry.Name);
        }

        int process = int.Parse(name.Groups["process"].Value, CultureInfo.InvariantCulture);
        return isOld || (name.Groups["machine"].Value == Machine && !IsRunning(process));
    }

    private static bool IsRunning(int processId)
    {
        try
        {
            System.Diagnostics.Process.GetProcessById(processId).Dispose();
            return true;
        }
        catch (ArgumentException)
        {
            return false;
        }
    }

    /// <summary>A failure to tidy up must not hide the failure that called for it.</summary>
    private static void Attempt(Action? tidy)
    {
        try
        {
            tidy?.Invoke();
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            // A later sweep tries again.
        }
    }

    [GeneratedRegex(@"^\.mlbridge-(?<machine>[0-9a-f]{16})-(?<process>[0-9]{1,9})-[a-z0-9.]+\.partial$")]
    private static partial Regex OwnedName();

    /// <summary>How version 0.1.0 named the draft of a run.</summary>
    [GeneratedRegex(@"^\.[a-z0-5]{8}\.[a-z0-5]{3}\.partial$")]
    private static partial Regex UnownedName();
}
