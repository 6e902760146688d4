using System.Text;
using MLBridge.Runs;
using MLBridge.Sweeps;
using MLBridge.Tables;

namespace MLBridge;

/// <summary>One combination of a <see cref="Sweep"/>. Its state is on disk, where other processes see it.</summary>
public sealed class SweepRun
{
    private const string Records = "reports";

    private readonly SweepSettings settings;
    private readonly ComputeOverrides compute;
    private readonly string[] values;
    private readonly string stem;
    private readonly DateTime opened = DateTime.UtcNow;

    internal SweepRun(SweepSettings settings, ComputeOverrides compute, string sweepFolder, string[] values)
    {
        this.settings = settings;
        this.compute = compute;
        this.values = values;
        static string Part(SweptKey key, string value) => $"{SweptKey.FileName(key.Name)}={SweptKey.FileName(value)}";
        Name = string.Join(',', settings.Keys.Zip(values, Part));
        Folder = Path.Join(sweepFolder, Name);
        stem = Path.Join(sweepFolder, Records, Name);
    }

    /// <summary>Its keys and values, as far as a file's name can hold them: <c>horizon=2,seed=0</c>.</summary>
    public string Name { get; }

    /// <summary>Its run folder, which any command takes.</summary>
    public string Folder { get; }

    /// <summary>
    /// Whether it has a report, or has failed since the sweep was opened. Older failures are tried again.
    /// </summary>
    public bool IsSettled => Report() is not null || File.GetLastWriteTimeUtc(FailurePath) >= opened;

    private string ReportPath => stem + ".json";

    private string FailurePath => stem + ".failed";

    /// <summary>Reads what has become of it.</summary>
    public SweepResult Result() =>
        Report()
        ?? new SweepResult(values) { Failure = File.Exists(FailurePath) ? File.ReadAllText(FailurePath) : null };

    /// <summary>Keeps other processes off the run until the result is disposed; null if another has it.</summary>
    /// <exception cref="IOException">The sweep's folder cannot be written.</exception>
    public IDisposable? TryClaim()
    {
        Directory.CreateDirectory(Path.GetDirectoryName(stem)!);
        return RunFolder.TryLock(stem + ".lock");
    }

    /// <summary>Trains the run, or goes on with it, and keeps its report. Claim it first.</summary>
    /// <param name="painter">Draws TensorBoard's pictures, as <see cref="TrainingRun.Painter"/> does.</param>
    /// <param name="cancellationToken">Asks to save and stop.</param>
    /// <exception cref="InputException">Its config cannot be trained.</exception>
    /// <inheritdoc cref="TrainingRun.Train" path="/exception"/>
    public void Train(Func<Chart, byte[]>? painter = null, CancellationToken cancellationToken = default)
    {
        var machine = new ComputeOverrides
        {
            Threads = compute.Threads,
            Device = compute.Device,
            Logger = compute.Logger,
        };
        Directory.CreateDirectory(Path.GetDirectoryName(stem)!);
        File.Delete(FailurePath);
        File.Delete(ReportPath);
        using TrainingRun run = RunLayout.IsRun(Folder)
            ? TrainingRun.Resume(Folder, machine)
            : TrainingRun.Create(settings.ConfigPath, Folder, settings.AssignmentsOf(values), compute);
        run.Painter = painter;
        using Bridge bridge = run.Train(progress: null, cancellationToken);

        // With the run's own seed, the runs of different seeds are independent in their reports too.
        BridgeReport report = bridge.Evaluate(settings.Paths, bridge.Timeline.Legs[0].Solution.Backend.Options.Seed);
        report.LogTo(Folder);
        SafeFiles.Write(ReportPath, Encoding.UTF8.GetBytes(report.ToJson()));
    }

    /// <summary>Records why the run has failed, for the table.</summary>
    public void Fail(string cause)
    {
        ArgumentNullException.ThrowIfNull(cause);
        SafeFiles.Write(FailurePath, Encoding.UTF8.GetBytes(cause));

        // The file system's clock may be coarse, or another machine's.
        File.SetLastWriteTimeUtc(FailurePath, DateTime.UtcNow);
    }

    /// <summary>Null also if the run has been deleted or trained on since its report.</summary>
    private SweepResult? Report()
    {
        if (!RunLayout.IsRun(Folder) || SweepResult.Read(values, ReportPath) is not { } result)
        {
            return null;
        }

        bool isCurrent =
            RunFolder.Open(Folder).Checkpoints.List() is [var latest, ..]
            && CheckpointFolder.Iteration(latest) == result.Numbers.GetValueOrDefault("iterations");
        return isCurrent ? result : null;
    }
}
