using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Logging.Abstractions;
using MLBridge.Configs;
using MLBridge.Evaluation;
using MLBridge.Platform;
using MLBridge.Runs;
using MLBridge.Solutions;
using MLBridge.Text;

namespace MLBridge;

/// <summary>Saves a bridge as a run folder, and opens one.</summary>
public sealed partial class Bridge
{
    /// <summary>The <c>axes</c> of the config that it came from, for <see cref="Chart.Labelled"/>.</summary>
    public IReadOnlyDictionary<string, string> Axes { get; internal init; } = new Dictionary<string, string>();

    /// <summary>The run that it came from, if any.</summary>
    internal string? RunPath { get; init; }

    /// <summary>The options as training was given them, before the defaults of each leg were filled in.</summary>
    internal TrainingOptions GivenOptions { get; init; } = new();

    /// <summary>Opens a run that <c>train</c> or <see cref="Save"/> made, at its last good checkpoint.</summary>
    /// <param name="run">The folder.</param>
    /// <param name="compute">
    /// Where and how to compute; by default, on the processor, in the run's precision. The seed stays the run's.
    /// </param>
    /// <exception cref="InputException">
    /// The folder is no run, has been changed or damaged, or comes from a newer MLBridge.
    /// </exception>
    public static Bridge Load(string run, ComputeOptions? compute = null) =>
        Restore(run, own => compute ?? own, compute?.Logger ?? NullLogger.Instance, ProblemText.Whole);

    /// <summary>Opens a run as <see cref="Load"/> does, but changes only some of its compute options.</summary>
    /// <param name="run">The folder.</param>
    /// <param name="compute">The changes. The seed stays the run's.</param>
    /// <inheritdoc cref="Load" path="/exception"/>
    public static Bridge Open(string run, ComputeOverrides compute)
    {
        ArgumentNullException.ThrowIfNull(compute);
        return Restore(run, compute.ApplyTo, compute.Logger, ProblemText.Whole);
    }

    /// <summary>Opens a run that was trained with your own tensor functions or modules, which no file holds.</summary>
    /// <param name="run">The folder.</param>
    /// <param name="problem">The problem that it was trained on.</param>
    /// <param name="options">Only its modules are used, and they get the saved weights.</param>
    /// <param name="compute">Where and how to compute. The seed stays the run's.</param>
    /// <exception cref="InputException">The folder is no run, or belongs to another problem.</exception>
    public static Bridge LoadWeights(
        string run,
        BridgeProblem problem,
        TrainingOptions? options = null,
        ComputeOptions? compute = null
    )
    {
        ArgumentNullException.ThrowIfNull(problem);
        ILogger logger = compute?.Logger ?? NullLogger.Instance;
        return Restore(run, own => compute ?? own, logger, (config, _) => WithCode(config, problem, options));
    }

    /// <summary>Writes the bridge as a run, which <see cref="Load"/> and the commands can open.</summary>
    /// <param name="run">A folder that is empty or does not exist yet.</param>
    /// <exception cref="InputException">The folder is in use, or the ends give one constant two values.</exception>
    /// <exception cref="IOException">It cannot be written.</exception>
    public void Save(string run)
    {
        ArgumentException.ThrowIfNullOrWhiteSpace(run);
        LegState[] legs = [.. Timeline.Legs.Select(leg => new LegState(leg.Result.State, leg.Result.Options))];

        // The options of several legs differ, and are in the checkpoint.
        TrainingOptions training = legs is [var only] ? only.Options : GivenOptions;
        string yaml = ProblemText.ToYaml(Problem, training, Compute with { Threads = null });
        yaml += YamlWriter.Write([("axes", Config.AxesEntries(Axes))]);
        using RunFolder folder = RunFolder.Create(run, yaml, Problem, network: training.Network.File);
        folder.Save(LegStates.Join(Problem, legs));
    }

    private static (BridgeProblem, TrainingOptions) WithCode(
        Config config,
        BridgeProblem problem,
        TrainingOptions? options
    )
    {
        if (!ProblemText.Fits(problem, config))
        {
            throw UserText.Error(
                config.Path,
                "this run was trained on another problem. Give the same dynamics, horizon, dimension and ends."
            );
        }

        TrainingOptions training = config.Training with
        {
            Network = config.Training.Network with
            {
                Module = options?.Network.Module,
                CreateModule = options?.Network.CreateModule,
            },
            Multiplier = config.Training.Multiplier with { Module = options?.Multiplier.Module },
        };
        return (problem, training);
    }

    /// <param name="run">The folder.</param>
    /// <param name="configure">Turns the run's compute options into those to use.</param>
    /// <param name="logger">Receives warnings about the run.</param>
    /// <param name="complete">Gives the problem and the options, from the config and its text.</param>
    private static Bridge Restore(
        string run,
        Func<ComputeOptions, ComputeOptions> configure,
        ILogger logger,
        Func<Config, string, (BridgeProblem, TrainingOptions)> complete
    )
    {
        ArgumentException.ThrowIfNullOrWhiteSpace(run);
        RunFolder folder = RunFolder.Open(run);
        (Config config, SavedState? state) = TorchRuntime.LoadDuring(() => folder.Load(logger));
        if (state is null)
        {
            throw UserText.Error(run, "it has no checkpoint yet. Wait for training, or go on with 'resume'.");
        }

        // The device and the threads belonged to the machine that trained. The seed decides what was held out.
        ComputeOptions portable = config.Compute with { Device = ComputeDevice.Cpu, Threads = null };
        ComputeOptions compute = configure(portable) with { Seed = config.Compute.Seed };
        if (compute.Ranks.Size > 1)
        {
            // If the run is still training, the ranks may have found different checkpoints.
            state = Checkpoint.Decode(compute.Ranks.Broadcast(new Checkpoint("", state).Encode())).State;
        }

        (BridgeProblem problem, TrainingOptions training) = complete(config, folder.ConfigText);
        Timeline timeline = new Restoration(run, problem, training, compute).ToTimeline(state);
        if (!timeline.Legs.All(leg => leg.Result.Record.Finished))
        {
            logger.LogWarning(
                "{Run} has not finished training. This is its state after iteration {Iteration}.",
                run,
                state.Iteration
            );
        }

        return new Bridge(timeline)
        {
            GivenOptions = training,
            RunPath = Path.GetFullPath(run),
            Axes = config.Axes,
        };
    }
}
