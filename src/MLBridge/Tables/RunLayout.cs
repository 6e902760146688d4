using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.Text;

namespace MLBridge.Tables;

/// <summary>
/// The names of a run's files, which tell what a run depends on from the results that its user keeps beside them.
/// Whatever writes a result asks here first.
/// </summary>
internal static class RunLayout
{
    public const string Config = "config.yaml";
    public const string Lock = ".lock";
    public const string SampleList = "samples.sha256";
    public const string ColumnList = "columns.txt";
    public const string SampleLayout = "columns.json";
    public const string LeftOut = "left_out.npy";
    public const string Network = "network.pt";
    public const string Constants = "constants.npz";
    public const string Course = "given_course.csv";
    public const string Checkpoints = "checkpoints";
    public const string CheckpointExtension = ".ckpt";
    public const string Events = "tensorboard";
    public const string EventPrefix = "events.out.tfevents.";

    private const StringComparison AnyCase = StringComparison.OrdinalIgnoreCase;

    /// <summary>The file that holds each end's samples, if it has any, by the end's key.</summary>
    public static IReadOnlyDictionary<string, string> Samples { get; } =
        Enumerable
            .Range(0, BridgeProblem.MostVia)
            .Select(BridgeProblem.ViaKey)
            .Concat(["initial", "final"])
            .ToDictionary(key => key, key => key + ".npy");

    /// <summary>The names that a run's copies of the user's files can have.</summary>
    public static IEnumerable<string> Copies =>
        [
            .. Samples.Values,
            .. Samples.Keys.Select(Draws),
            .. Samples
                .Keys.Concat([DivergenceObjective.ReferenceKey, DivergenceObjective.StateCostKey])
                .SelectMany(key => new[] { key + EnergyModel.OnnxExtension, key + EnergyModel.ScriptExtension }),
            Constants,
            Course,
            Network,
        ];

    /// <summary>These are read whenever they are there, so making one can spoil a run as replacing one can.</summary>
    public static IReadOnlyList<string> Reserved { get; } =
    [Config, Lock, SampleList, ColumnList, SampleLayout, LeftOut, .. Samples.Values.Select(OriginFile.Beside)];

    /// <summary>The file that holds an end's draws, by the end's key.</summary>
    public static string Draws(string key) => key + ".draws.npy";

    /// <summary>The file that holds a model, by the key of its end, reference or state cost.</summary>
    public static string Model(string key, EnergyModel model) => key + model.Extension;

    public static bool IsRun(string path) => File.Exists(Path.Join(path, Config));

    public static bool IsReserved(string name) => Reserved.Contains(name, StringComparer.OrdinalIgnoreCase);

    /// <exception cref="InputException">Writing to the path would replace a file that a run needs.</exception>
    public static void RequireUnneeded(string path)
    {
        // A run's file may itself be a link, so the name counts as well as where it leads.
        string full = Path.GetFullPath(path);
        string named = Path.Join(FileIdentity.Resolve(Path.GetDirectoryName(full) ?? full), Path.GetFileName(full));
        if ((RunNeeding(named) ?? RunNeeding(FileIdentity.Resolve(path))) is { } run)
        {
            throw UserText.Error(path, $"the run {run} needs this file, so it is not replaced. Choose another name.");
        }
    }

    private static string? RunNeeding(string file)
    {
        string name = Path.GetFileName(file);
        string? folder = Path.GetDirectoryName(file);
        if (WasMadeAsRun(folder) && (IsReserved(name) || IsCopy(folder!, name)))
        {
            return folder;
        }

        string? within = Path.GetFileName(folder);
        bool isCheckpoint = Checkpoints.Equals(within, AnyCase) && name.EndsWith(CheckpointExtension, AnyCase);
        bool holdsEvents = Events.Equals(within, AnyCase) && name.StartsWith(EventPrefix, AnyCase);
        string? above = Path.GetDirectoryName(folder);
        return (isCheckpoint || holdsEvents) && WasMadeAsRun(above) ? above : null;
    }

    /// <summary>A file with the name of a copy is the user's own unless the config names it.</summary>
    private static bool IsCopy(string run, string name)
    {
        string? copy = Copies.FirstOrDefault(known =>
            FileIdentity.AreSame(Path.Join(run, known), Path.Join(run, name))
        );
        if (copy is null)
        {
            return false;
        }

        string config = Path.Join(run, Config);
        return InputFile.ReadText(config).Contains(copy, StringComparison.Ordinal);
    }

    /// <summary>A user's own project may have a config.yaml too.</summary>
    private static bool WasMadeAsRun(string? folder)
    {
        if (folder is null || !IsRun(folder))
        {
            return false;
        }

        string checkpoints = Path.Join(folder, Checkpoints);
        bool HasCheckpoints() =>
            Directory.Exists(checkpoints) && Directory.EnumerateFiles(checkpoints, "*" + CheckpointExtension).Any();
        return File.Exists(Path.Join(folder, Lock)) || HasCheckpoints();
    }
}
