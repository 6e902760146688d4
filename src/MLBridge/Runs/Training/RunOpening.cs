using Microsoft.Extensions.Logging;
using MLBridge.Configs;
using MLBridge.Solutions;
using MLBridge.Tables;

namespace MLBridge.Runs;

/// <summary>A run as rank 0 found or made it.</summary>
/// <param name="Folder">The folder, claimed.</param>
/// <param name="Config">The config to train, and to point errors at.</param>
/// <param name="State">The last good checkpoint's state, if there is one.</param>
/// <param name="IsNew">Whether the folder was just made, and so is to go if the input is bad.</param>
internal sealed record RunOpening(RunFolder Folder, Config Config, SavedState? State, bool IsNew)
{
    private const string DefaultParent = "checkpoints";

    public static RunOpening New(
        string configPath,
        IReadOnlyList<string> assignments,
        string? path,
        Func<ComputeOptions, ComputeOptions> configure
    )
    {
        Config config = Config.Load(configPath, assignments);
        BridgeProblem problem = config.Problem;
        ComputeOptions compute = configure(config.Compute);
        config.LogSamples(compute.Logger);

        // The threads that a caller asks for belong to its machine, not to the run.
        ComputeOptions recorded = compute with { Threads = config.Compute.Threads };
        string yaml = config.ToYaml(NetworkCopy.Named(config.Training), recorded);
        RunFolder Create(string place) => RunFolder.Create(place, yaml, problem, config, config.Training.Network.File);
        RunFolder folder = path is null ? CreateInDefaultPlace(configPath, Create) : Create(path);
        return new RunOpening(folder, config, State: null, IsNew: true);
    }

    public static RunOpening Existing(string path, ILogger logger)
    {
        RunFolder folder = RunFolder.Claim(path);
        try
        {
            (Config config, SavedState? state) = folder.Load(logger);
            string place = state is null
                ? "the start, as there is no checkpoint yet"
                : $"the checkpoint of iteration {state.Iteration}";
            logger.LogInformation("resuming from {Place}", place);
            return new RunOpening(folder, config, state, IsNew: false);
        }
        catch
        {
            folder.Dispose();
            throw;
        }
    }

    private static RunFolder CreateInDefaultPlace(string configPath, Func<string, RunFolder> create)
    {
        string name = Path.GetFileNameWithoutExtension(configPath);
        string wanted = Path.Join(DefaultParent, name.Trim('.') is "" ? "run" : name);
        while (true)
        {
            string path = RunCreation.FreePath(wanted);
            try
            {
                return create(path);
            }
            catch (InputException) when (RunLayout.IsRun(path))
            {
                // The jobs of a sweep start together, so a name that was free a moment ago may be taken.
            }
        }
    }
}
