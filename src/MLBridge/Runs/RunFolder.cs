using System.Text;
using Microsoft.Extensions.Logging;
using MLBridge.Training;

namespace MLBridge.Runs;

/// <summary>
/// The files of one training run, as docs/runs.md describes them. Any number of processes can read a run; the one that
/// made or claimed it holds a lock of the operating system, which ends with the process however that ends.
/// </summary>
internal sealed partial class RunFolder : IDisposable
{
    public const string ConfigName = "config.yaml";

    private const string LockName = ".lock";

    private FileStream? claim;

    private RunFolder(string path)
    {
        Path = path;
        Checkpoints = new CheckpointFolder(Inside("checkpoints"));
    }

    /// <summary>The folder, as the user named it.</summary>
    public string Path { get; }

    public CheckpointFolder Checkpoints { get; }

    public string ConfigPath => Inside(ConfigName);

    public string EventsPath => Inside("tensorboard");

    public string ReportPath => Inside("report");

    /// <summary>The text of the config, once it has been written or loaded.</summary>
    public string ConfigText { get; private set; } = "";

    public static bool IsRun(string path) => File.Exists(System.IO.Path.Join(path, ConfigName));

    /// <summary>Opens a run to read it.</summary>
    public static RunFolder Open(string path) => IsRun(path) ? new RunFolder(path) : throw UserText.Error(
        path,
        File.Exists(path) ? "it is a file. Give the folder that 'train' made."
        : Directory.Exists(path) ? $"it is not a run, since it has no {ConfigName}. Give the folder that 'train' made."
        : "there is no such run. Check the path.");

    /// <summary>Opens a run as its only writer.</summary>
    public static RunFolder Claim(string path)
    {
        RunFolder run = Open(path);
        run.Lock();
        return run;
    }

    /// <summary>Reads the config and the last good checkpoint, if any, and checks that they and the samples belong together.</summary>
    public (Config Config, TrainingState? State) Load(ILogger logger)
    {
        // In this order, because a run that is just starting settles its config before its first checkpoint.
        Checkpoint? checkpoint = Checkpoints.Latest(logger, setAside: claim is not null);
        ConfigText = InputFile.Decode(InputFile.Read(ConfigPath, InputLimits.ConfigBytes), ConfigPath);
        if (checkpoint is not null)
        {
            RequireUnchanged(checkpoint.Config);
        }

        Config config = Config.Parse(ConfigText, ConfigPath, []);
        SampleCopies.Verify(Path, config, claim is null ? null : logger);
        return (config, checkpoint?.State);
    }

    /// <summary>Replaces the config, which is safe only before the first checkpoint.</summary>
    public void WriteConfig(string yaml)
    {
        ConfigText = "# The settings of this run, written by MLBridge. To try others, train a copy of this file.\n" + yaml;
        DurableFile.Write(ConfigPath, Encoding.UTF8.GetBytes(ConfigText));
    }

    public void Save(TrainingState state) => Checkpoints.Save(new Checkpoint(ConfigText, state));

    public void Dispose() => claim?.Dispose();

    /// <summary>The lines that mean something, with their numbers.</summary>
    private static (int Number, string Text)[] Statements(string config) =>
        [.. config.Split('\n').Select((line, i) => (Number: i + 1, Text: line.TrimEnd())).Where(line => line.Text.TrimStart() is not ("" or ['#', ..]))];

    private string Inside(string name) => System.IO.Path.Join(Path, name);

    private void RequireUnchanged(string trained)
    {
        (int Number, string Text)[] now = Statements(ConfigText), then = Statements(trained);
        int same = now.Zip(then).TakeWhile(pair => pair.First.Text == pair.Second.Text).Count();
        if (same < Math.Max(now.Length, then.Length))
        {
            string remedy = same < then.Length ? $"Put back '{then[same].Text.Trim()}'" : "Remove this line";
            throw UserText.Error(
                same < now.Length ? $"{ConfigPath}:{now[same].Number}" : ConfigPath,
                $"the config has changed since the run was trained. {remedy}, or train the changed config as a new run.");
        }
    }

    private void Lock()
    {
        const int WouldBlockOnLinux = 11, WouldBlockOnMac = 35, SharingViolation = unchecked((int)0x80070020);
        try
        {
            claim = new FileStream(Inside(LockName), FileMode.OpenOrCreate, FileAccess.ReadWrite, FileShare.None);
        }
        catch (IOException error) when (error.HResult is WouldBlockOnLinux or WouldBlockOnMac or SharingViolation)
        {
            throw UserText.Error(Path, "another process is training this run. Wait for it to end, or stop it.", error);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            throw new IOException($"cannot write to {Path}: {DurableFile.Cause(error)}. Make it writable, or copy the run elsewhere.", error);
        }
    }
}
