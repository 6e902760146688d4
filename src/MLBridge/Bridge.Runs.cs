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
    /// <summary>Opens a run that the command <c>train</c> or <see cref="Save"/> made, at its last good checkpoint.</summary>
    /// <param name="run">The folder.</param>
    /// <param name="compute">Where and how to compute; by default, on the processor, in the run's precision. The seed stays the run's.</param>
    /// <exception cref="InputException">The folder is no run, has been changed or damaged, or comes from a newer MLBridge.</exception>
    public static Bridge Load(string run, ComputeOptions? compute = null) =>
        Open(run, basis => compute ?? basis, compute?.Logger ?? NullLogger.Instance);

    /// <summary>Opens a run that was trained with tensor functions or modules of your own, which no file can hold.</summary>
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
        return Open(
            run,
            basis => compute ?? basis,
            compute?.Logger ?? NullLogger.Instance,
            config =>
                ProblemText.Fits(problem, config)
                    ? (
                        problem,
                        config.Training with
                        {
                            Network = config.Training.Network with { Module = options?.Network.Module },
                            Multiplier = config.Training.Multiplier with { Module = options?.Multiplier.Module },
                        }
                    )
                    : throw UserText.Error(
                        config.Path,
                        "this run was trained on another problem. Give the same dynamics, horizon, dimension and ends."
                    )
        );
    }

    /// <summary>Writes the bridge as a run, which <see cref="Load"/> and the commands can open.</summary>
    /// <param name="run">A folder that is empty or does not exist yet.</param>
    /// <exception cref="InputException">The folder is in use, or the two ends give one constant different values.</exception>
    /// <exception cref="IOException">It cannot be written.</exception>
    public void Save(string run)
    {
        ArgumentException.ThrowIfNullOrWhiteSpace(run);
        string yaml = ProblemText.ToYaml(Problem, Result.Options, Solution.Backend.Options with { Threads = null });
        using RunFolder folder = RunFolder.Create(run, yaml, Problem);
        folder.Save(Result.State);
    }

    /// <param name="run">The folder.</param>
    /// <param name="configure">Turns the run's compute options, less its machine's device and threads, into those to use.</param>
    /// <param name="logger">Receives warnings about the run.</param>
    /// <param name="complete">Supplies what the config cannot hold.</param>
    internal static Bridge Open(
        string run,
        Func<ComputeOptions, ComputeOptions> configure,
        ILogger logger,
        Func<Config, (BridgeProblem, TrainingOptions)>? complete = null
    )
    {
        ArgumentException.ThrowIfNullOrWhiteSpace(run);
        RunFolder folder = RunFolder.Open(run);
        (Config config, SavedState? state) = folder.Load(logger);
        if (state is null)
        {
            throw UserText.Error(run, "it has no checkpoint yet. Wait for training, or go on with 'resume'.");
        }

        // The seed decides which samples were held out.
        ComputeOptions compute = configure(config.Compute with { Device = ComputeDevice.Cpu, Threads = null }) with
        {
            Seed = config.Compute.Seed,
        };
        if (compute.Ranks.Size > 1)
        {
            // If the run is still training, the ranks may have found different checkpoints.
            state = Checkpoint.Decode(compute.Ranks.Broadcast(new Checkpoint("", state).Encode())).State;
        }

        (BridgeProblem problem, TrainingOptions training) = complete?.Invoke(config)
            ?? ProblemText.Whole(config, folder.ConfigText);
        TrainingResult result = TrainingRun.Restore(run, problem, training, compute, state, (backend, present) =>
            TrainingResult.Restore(problem, training, backend, present)
        );
        if (!result.Record.Finished)
        {
            logger.LogWarning(
                "{Run} has not finished training. This is its state after iteration {Iteration}.",
                run,
                state.Iteration
            );
        }

        return new Bridge(result);
    }
}
