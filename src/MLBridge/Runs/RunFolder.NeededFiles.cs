using MLBridge.Platform;
using static System.IO.Path;

namespace MLBridge.Runs;

/// <summary>Tells the files that a run depends on from the results that its user keeps beside them.</summary>
internal sealed partial class RunFolder
{
    private const string SampleListName = "samples.sha256";

    /// <summary>
    /// Commands read these whenever they are there, so making one can spoil a run as replacing one can.
    /// </summary>
    private static readonly string[] ReservedNames =
    [
        ConfigName,
        LockName,
        SampleListName,
        "columns.txt",
        .. SampleCopies.Names.Values.Select(OriginFile.Beside),
    ];

    /// <summary>The run that needs the file at a full path, or null.</summary>
    public static string? Needing(string file)
    {
        string name = GetFileName(file);
        string? folder = GetDirectoryName(file);
        if (WasMadeAsRun(folder) && (IsReserved(name) || IsSampleCopy(folder!, name)))
        {
            return folder;
        }

        const StringComparison AnyCase = StringComparison.OrdinalIgnoreCase;
        string? within = GetFileName(folder);
        bool isCheckpoint =
            CheckpointsName.Equals(within, AnyCase) && name.EndsWith(CheckpointFolder.Extension, AnyCase);
        bool holdsEvents = EventsName.Equals(within, AnyCase) && name.StartsWith(EventFile.Prefix, AnyCase);
        string? above = GetDirectoryName(folder);
        return (isCheckpoint || holdsEvents) && WasMadeAsRun(above) ? above : null;
    }

    /// <summary>The files that opening a run reads, other than its checkpoints.</summary>
    public static IEnumerable<string> Settings(string run) =>
        ReservedNames
            .Where(name => name != LockName)
            .Select(name => Join(run, name))
            .Where(File.Exists)
            .Concat(NamedFiles.InConfig(Join(run, ConfigName)));

    private static bool IsReserved(string name) => ReservedNames.Contains(name, StringComparer.OrdinalIgnoreCase);

    private static bool IsSampleCopy(string run, string name) =>
        NamedFiles.InConfig(Join(run, ConfigName)).Any(file => Platform.FileIdentity.AreSame(file, Join(run, name)));

    /// <summary>A user's own project may have a config.yaml too.</summary>
    private static bool WasMadeAsRun(string? folder) =>
        folder is not null
        && IsRun(folder)
        && (File.Exists(Join(folder, LockName)) || new RunFolder(folder).Checkpoints.List().Length > 0);
}
