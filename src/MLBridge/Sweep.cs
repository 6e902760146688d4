using Microsoft.Extensions.Logging;
using MLBridge.Configs;
using MLBridge.Platform;
using MLBridge.Sweeps;

namespace MLBridge;

/// <summary>
/// A run for each combination of some values of a config, in one folder. Opening it again goes on where it stopped,
/// and any number of processes can share its runs.
/// </summary>
public sealed class Sweep
{
    private readonly SweepSettings settings;
    private readonly ILogger logger;

    private Sweep(SweepSettings settings, ComputeOverrides compute, string folder)
    {
        this.settings = settings;
        logger = compute.Logger;
        Folder = folder;
        Config config = settings.FirstSoundConfig();
        Axes = config.Axes;
        Device = compute.Device ?? config.Compute.Device;
        settings.Claim(folder);
        Runs = [.. settings.Combinations().Select(values => new SweepRun(settings, compute, folder, values))];
    }

    /// <summary>Where its runs are.</summary>
    public string Folder { get; }

    /// <summary>Every combination. The last key changes fastest.</summary>
    public IReadOnlyList<SweepRun> Runs { get; }

    /// <summary>The config's <c>axes</c>, for <see cref="Chart.Labelled"/>.</summary>
    public IReadOnlyDictionary<string, string> Axes { get; }

    /// <summary>Where its runs compute: as asked, or else as the config says.</summary>
    public ComputeDevice Device { get; }

    /// <summary>Makes a sweep, or opens one with the same settings. Values may be added and left out.</summary>
    /// <param name="config">A YAML or JSON file that states a problem.</param>
    /// <param name="over">Keys with their values, such as <c>horizon=1,2,4</c> and <c>seed=0..2</c>.</param>
    /// <param name="folder">By default in <c>checkpoints</c>, named as the config with <c>-sweep</c> added.</param>
    /// <param name="assignments">Overrides for every run, such as <c>training.tolerance=0.001</c>.</param>
    /// <param name="compute">
    /// Changes to the config's <c>compute</c> section. Runs are not spread over an MPI job.
    /// </param>
    /// <param name="paths">The paths of each report, as in <see cref="Bridge.Evaluate"/>.</param>
    /// <exception cref="InputException">No run has a sound config, or the folder holds something else.</exception>
    public static Sweep Open(
        string config,
        IReadOnlyList<string> over,
        string? folder = null,
        IReadOnlyList<string>? assignments = null,
        ComputeOverrides? compute = null,
        int? paths = null
    )
    {
        ArgumentNullException.ThrowIfNull(config);
        ArgumentNullException.ThrowIfNull(over);
        if (compute?.Job is not null)
        {
            throw new InputException("the processes of a sweep take whole runs. Open it in each, with no MPI job.");
        }

        if (paths is { } count)
        {
            Guard.Between(count, Bridge.FewestReportPaths, Bridge.MostReportPaths, "paths");
        }

        compute ??= new();
        var settings = new SweepSettings(
            config,
            [.. over.Select(SweptKey.Parse)],
            assignments ?? [],
            Decisive(compute),
            paths
        );
        folder ??= Path.Join("checkpoints", Path.GetFileNameWithoutExtension(config) + "-sweep");
        return new Sweep(settings, compute, folder);
    }

    /// <summary>
    /// Trains and evaluates, one after another, the runs that are left and that no other process has claimed. A run
    /// that fails is recorded, and the rest go on.
    /// </summary>
    /// <exception cref="OperationCanceledException">It was stopped, and has saved.</exception>
    public void Train(CancellationToken cancellationToken = default)
    {
        foreach (SweepRun run in Runs)
        {
            cancellationToken.ThrowIfCancellationRequested();
            using IDisposable? claim = run.TryClaim();
            try
            {
                if (claim is not null && !run.IsSettled)
                {
                    run.Train(painter: null, cancellationToken);
                }
            }
            catch (Exception error)
                when (error is not OperationCanceledException && Supervisor.Explain(error) is { } cause)
            {
                run.Fail(cause);
                logger.LogWarning("{Run} failed: {Cause}", run.Name, cause);
            }
        }
    }

    /// <summary>A row for each run: its values, its verdict, the figures of its report, and any failure.</summary>
    public string ToCsv() => SweepTable.Csv(settings.Keys, Runs.Select(run => run.Name), Results());

    /// <summary>Some figures against the first key that is no seed.</summary>
    /// <param name="figures">Keys of the reports; by default the cost, the energetics and the terminal error.</param>
    /// <exception cref="InputException">No run has one of the figures.</exception>
    public Chart ToChart(IReadOnlyList<string>? figures = null) => new SweepChart(settings.Keys, Results()).Of(figures);

    /// <summary>The threads and the device belong to a machine, and may change when a sweep goes on.</summary>
    private static Dictionary<string, string> Decisive(ComputeOverrides compute)
    {
        (string Key, object? Value)[] all =
        [
            ("compute.seed", compute.Seed),
            ("compute.precision", compute.Precision),
            ("compute.backend", compute.Backend),
        ];
        return all.Where(flag => flag.Value is not null)
            .ToDictionary(flag => flag.Key, flag => FormattableString.Invariant($"{flag.Value}"));
    }

    private SweepResult[] Results() => [.. Runs.Select(run => run.Result())];
}
