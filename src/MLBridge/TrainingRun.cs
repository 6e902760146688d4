using Microsoft.Extensions.Logging;
using MLBridge.Estimators;
using MLBridge.Runs;
using MLBridge.Text;

namespace MLBridge;

/// <summary>
/// Training in a run folder, with checkpoints and TensorBoard's events. It is the folder's only writer until it is
/// disposed. In an MPI job every rank makes the same calls, and rank 0 alone reads the config and writes.
/// </summary>
public sealed class TrainingRun : IDisposable
{
    private readonly ActiveRun run;
    private Bridge? trained;

    private TrainingRun(ActiveRun run) => this.run = run;

    /// <summary>Where the run is. It is followed if it is renamed.</summary>
    public string Folder => run.Path;

    /// <summary>Whether all planned iterations are done.</summary>
    public bool Finished => Trainer.Finished;

    /// <summary>The measure of the latest <see cref="TrainingProgress.TerminalError"/>, such as <c>L1</c>.</summary>
    public string Measure => Trainer[Trainer.Latest].Manifest.Measure.Name();

    /// <summary>Draws a chart as a PNG picture of its size. Without it, TensorBoard gets no pictures.</summary>
    public Func<Chart, byte[]>? Painter { get; set; }

    private ChainTrainer Trainer => run.Trainer;

    /// <summary>Makes a run from a config, and sets its training up. Bad input leaves no folder behind.</summary>
    /// <param name="config">A YAML or JSON file that states a problem.</param>
    /// <param name="folder">One that is new or empty; by default, in <c>checkpoints</c>, named as the config.</param>
    /// <param name="assignments">Overrides such as <c>training.tolerance=0.001</c>, applied in order.</param>
    /// <param name="compute">Changes to the config's <c>compute</c> section.</param>
    /// <exception cref="InputException">The config cannot be trained, or the folder is in use.</exception>
    public static TrainingRun Create(
        string config,
        string? folder = null,
        IReadOnlyList<string>? assignments = null,
        ComputeOverrides? compute = null
    )
    {
        ArgumentNullException.ThrowIfNull(config);
        compute ??= new();
        RunOpening Open() => RunOpening.New(config, assignments ?? [], folder, compute.ApplyTo);
        return new TrainingRun(RunStart.Begin(compute.Ranks, Open, compute.ApplyTo));
    }

    /// <summary>Opens a run at its last good checkpoint, from which it goes on exactly as it would have.</summary>
    /// <param name="folder">The run.</param>
    /// <param name="compute">The threads, the device, the logger and the job. The rest stays the run's.</param>
    /// <exception cref="InputException">The folder is no run, has been changed, or is being trained.</exception>
    public static TrainingRun Resume(string folder, ComputeOverrides? compute = null)
    {
        ArgumentNullException.ThrowIfNull(folder);
        compute ??= new();
        if (compute is not { Seed: null, Precision: null, Backend: null })
        {
            throw new InputException("a run keeps its seed, precision and back end. Train a new run to change them.");
        }

        RunOpening Open() => RunOpening.Existing(folder, compute.Logger);
        return new TrainingRun(RunStart.Begin(compute.Ranks, Open, compute.ApplyTo));
    }

    /// <summary>Plans more iterations for a finished run, at a learning rate that keeps what it has learnt.</summary>
    /// <param name="iterations">Their number. If the problem has several legs, each gets as many.</param>
    /// <exception cref="InputException">The run has not finished, or the number is out of range.</exception>
    /// <exception cref="InvalidOperationException">It has given a bridge, whose weights would change.</exception>
    public void Extend(int iterations)
    {
        if (trained is not null)
        {
            throw new InvalidOperationException("This run has given its bridge. Dispose it, and resume it anew.");
        }

        if (!Finished)
        {
            throw UserText.Error(Folder, "this run has not finished yet. Resume it without --iterations first.");
        }

        Trainer.Extend(iterations);
    }

    /// <summary>Trains until the run has finished, and gives its bridge.</summary>
    /// <param name="progress">Told of each iteration.</param>
    /// <param name="cancellationToken">Asks to save and stop after the present iteration, from any rank.</param>
    /// <exception cref="OperationCanceledException">It was stopped, and has saved.</exception>
    /// <exception cref="DivergenceException">Training broke down. The last good checkpoint is kept.</exception>
    /// <exception cref="IOException">The run cannot be written, or is gone.</exception>
    public Bridge Train(IProgress<TrainingProgress>? progress = null, CancellationToken cancellationToken = default)
    {
        if (!Finished)
        {
            LogStart();
            using var loop = new RunLoop(run, Painter);
            loop.Train(progress, cancellationToken);
        }

        return trained ??= new Bridge(Trainer.ToTimeline())
        {
            GivenOptions = run.Training,
            Axes = run.Axes,
            RunPath = Path.GetFullPath(Folder),
        };
    }

    /// <summary>Lets go of the folder. A bridge that it gave stays usable.</summary>
    public void Dispose() => run.Dispose();

    private void LogStart()
    {
        int ranks = run.Compute.Ranks.Size;
        run.Compute.Logger.LogInformation(
            "training {Run}{Legs} by {Solver} with {Backend}{Ranks}",
            Folder,
            Trainer.Legs.Count > 1 ? $" in {Trainer.Legs.Count} legs" : "",
            string.Join(" and ", Trainer.Legs.Select(leg => Trainer[leg].Method).Distinct()),
            Trainer[Trainer.Latest].Solution.Backend.Description,
            ranks > 1 ? $", on each of {ranks} ranks" : ""
        );
    }
}
