using System.Text;
using Microsoft.Extensions.Logging;
using MLBridge.Configs;
using MLBridge.Platform;
using MLBridge.Solutions;
using MLBridge.Tables;
using MLBridge.Text;

namespace MLBridge.Runs;

/// <summary>
/// The files of one training run, as docs/runs.md describes them. Any number of processes can read a run; the one that
/// made or claimed it holds a lock of the operating system, which ends with the process however that ends.
/// </summary>
internal sealed class RunFolder : IDisposable
{
    private const string ConfigHeading =
        "# The settings of this run, written by MLBridge. To try others, train a copy of this file.";

    private readonly string givenPath;
    private FileStream? claim;
    private FolderAnchor? anchor;
    private RunCreation? creation;

    private RunFolder(string path) => givenPath = path;

    /// <summary>The folder, as the user named it. If a claimed run has been renamed since, its present path.</summary>
    public string Path => anchor?.Locate() ?? givenPath;

    public CheckpointFolder Checkpoints => new(Inside(RunLayout.Checkpoints));

    public string ConfigPath => Inside(RunLayout.Config);

    public string EventsPath => Inside(RunLayout.Events);

    /// <summary>The text of the config, once it has been written or loaded.</summary>
    public string ConfigText { get; private set; } = "";

    /// <summary>The folder that holds it.</summary>
    public string Parent => System.IO.Path.GetFullPath(System.IO.Path.Join(Path, ".."));

    /// <summary>Makes a run in a folder that is empty or does not exist yet, and claims it.</summary>
    /// <param name="path">The folder.</param>
    /// <param name="yaml">The config, which names its samples by <see cref="RunLayout.Samples"/>.</param>
    /// <param name="problem">The problem, whose samples are copied.</param>
    /// <param name="source">The config that the problem came from, if any.</param>
    /// <param name="network">The TorchScript file to copy, if any.</param>
    public static RunFolder Create(
        string path,
        string yaml,
        BridgeProblem problem,
        Config? source = null,
        string? network = null
    )
    {
        var run = new RunFolder(path) { ConfigText = $"{ConfigHeading}\n{yaml}" };
        void Fill(string folder)
        {
            if (network is not null)
            {
                NetworkCopy.Write(folder, network);
            }

            // The config comes last, since it is what makes a folder a run.
            SampleCopies.Write(folder, problem, source);
            DurableFile.Write(System.IO.Path.Join(folder, RunLayout.Config), Encoding.UTF8.GetBytes(run.ConfigText));
        }

        try
        {
            run.creation = new RunCreation(run);
            run.creation.Make(Fill);
            return run;
        }
        catch
        {
            run.Dispose();
            throw;
        }
    }

    /// <summary>Opens a run to read it.</summary>
    public static RunFolder Open(string path)
    {
        if (RunLayout.IsRun(path))
        {
            return new RunFolder(path);
        }

        if (!System.IO.Path.Exists(path))
        {
            throw UserText.Error(path, "there is no such run. Check the path.");
        }

        string fault = File.Exists(path) ? "it is a file" : $"it is not a run, since it has no {RunLayout.Config}";
        throw UserText.Error(path, $"{fault}. Give the folder that 'train' made.");
    }

    /// <summary>Opens a run as its only writer.</summary>
    public static RunFolder Claim(string path)
    {
        RunFolder run = Open(path);
        run.Lock();
        Draft.Sweep(run.Parent);
        return run;
    }

    /// <summary>Reads the config and any last good checkpoint, and checks that they and the samples agree.</summary>
    public (Config Config, SavedState? State) Load(ILogger logger)
    {
        // In this order, because a run that is just starting settles its config before its first checkpoint.
        Checkpoint? checkpoint = Checkpoints.Latest(logger, setAside: claim is not null);
        ConfigText = InputFile.ReadText(ConfigPath);
        if (checkpoint is not null)
        {
            ConfigValues.RequireUnchanged(checkpoint.Config, ConfigText, ConfigPath);
        }

        Config config = Config.Parse(ConfigText, ConfigPath, []);
        SampleCopies.Verify(Path, config);
        if (claim is not null)
        {
            SampleCopies.WarnOfChangedOriginals(Path, logger);
        }

        return (config, checkpoint?.State);
    }

    /// <summary>Replaces the config, which is safe only before the first checkpoint.</summary>
    public void WriteConfig(string yaml)
    {
        ConfigText = $"{ConfigHeading}\n{yaml}";
        WhereverItIs(() => DurableFile.Write(ConfigPath, Encoding.UTF8.GetBytes(ConfigText)));
    }

    public void Save(SavedState state) => WhereverItIs(() => Checkpoints.Save(new Checkpoint(ConfigText, state)));

    public void Dispose()
    {
        claim?.Dispose();
        anchor?.Dispose();
        anchor = null;
    }

    /// <summary>Removes a run that was just made and has learnt nothing.</summary>
    public void Discard() => creation?.Undo();

    /// <exception cref="RunFailedException">The run is gone. Whatever has its name is not this process's.</exception>
    public string Inside(string name)
    {
        string? present = anchor is null ? givenPath : anchor.Locate();
        return present is not null
            ? System.IO.Path.Join(present, name)
            : throw new RunFailedException(
                $"{givenPath} was deleted, or moved where it cannot be followed, so training has stopped. "
                    + "If it was moved, resume it at its new place."
            );
    }

    /// <summary>Writes again if the run is renamed in the middle of a write.</summary>
    private void WhereverItIs(Action write)
    {
        while (true)
        {
            string before = ConfigPath;
            try
            {
                write();
                return;
            }
            catch (IOException)
            {
                if (ConfigPath == before)
                {
                    throw;
                }
            }
        }
    }

    /// <summary>Takes the operating system's lock on a file; null if another process holds it.</summary>
    public static FileStream? TryLock(string path)
    {
        const int WouldBlockOnLinux = 11;
        const int WouldBlockOnMac = 35;
        const int SharingViolation = unchecked((int)0x80070020);
        try
        {
            return new FileStream(path, FileMode.OpenOrCreate, FileAccess.ReadWrite, FileShare.None);
        }
        catch (IOException error) when (error.HResult is WouldBlockOnLinux or WouldBlockOnMac or SharingViolation)
        {
            return null;
        }
    }

    /// <exception cref="InputException">Another process holds the lock.</exception>
    public void Lock()
    {
        try
        {
            claim = TryLock(Inside(RunLayout.Lock))
                ?? throw UserText.Error(Path, "another process is training this run. Wait for it to end, or stop it.");
            anchor = new FolderAnchor(givenPath, RunLayout.Lock);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            throw new IOException(
                $"cannot write to {Path}: {DurableFile.Cause(error)}. Make it writable, or copy the run elsewhere.",
                error
            );
        }
    }
}
