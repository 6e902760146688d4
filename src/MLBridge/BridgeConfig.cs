using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Logging.Abstractions;
using MLBridge.Configs;
using MLBridge.Text;

namespace MLBridge;

/// <summary>
/// A config file, read and checked: a problem or a protocol, and how to work on it. The errors of its methods begin
/// with the file and line at fault.
/// </summary>
public sealed partial class BridgeConfig
{
    private readonly Config config;

    private BridgeConfig(Config config) => this.config = config;

    /// <summary>The examples that <see cref="WriteExample"/> knows, by name, each with a line about it.</summary>
    public static IReadOnlyDictionary<string, string> Examples =>
        new SortedDictionary<string, string>(
            ExampleConfigs.Names.ToDictionary(name => name, ExampleConfigs.Summary),
            StringComparer.Ordinal
        );

    /// <summary>How the system moves.</summary>
    public Dynamics Dynamics => config.Dynamics;

    /// <summary>The time at which the protocol ends.</summary>
    public double Horizon => config.Horizon;

    /// <summary>As given, or else the width of the samples, or else 1.</summary>
    public int Dimension => config.Dimension;

    /// <summary>The problem that it states.</summary>
    /// <exception cref="InputException">It lacks an end, as a config with a protocol may.</exception>
    public BridgeProblem Problem => config.Problem;

    /// <summary>Its <c>axes</c>, for <see cref="Chart.Labelled"/>.</summary>
    public IReadOnlyDictionary<string, string> Axes => config.Axes;

    /// <summary>Its <c>training</c> section.</summary>
    public TrainingOptions Training => config.Training;

    /// <summary>Its <c>compute</c> section.</summary>
    public ComputeOptions Compute => config.Compute;

    /// <summary>Reads a config and its samples.</summary>
    /// <param name="path">A YAML or JSON file.</param>
    /// <param name="assignments">Overrides such as <c>dynamics.beta=2</c>, applied in order.</param>
    /// <param name="logger">Told which rows and columns of the samples were taken, and of doubtful ones.</param>
    /// <exception cref="InputException">Anything is amiss.</exception>
    public static BridgeConfig Load(string path, IReadOnlyList<string>? assignments = null, ILogger? logger = null)
    {
        ArgumentNullException.ThrowIfNull(path);
        Config config = Config.Load(path, assignments ?? []);
        config.LogSamples(logger ?? NullLogger.Instance);
        return new BridgeConfig(config);
    }

    /// <summary>Writes one of the <see cref="Examples"/>, with any samples that it names beside it.</summary>
    /// <param name="name">The example.</param>
    /// <param name="path">The config to write.</param>
    /// <param name="withSchema">Whether to add the JSON Schema, for completion and checks in an editor.</param>
    /// <exception cref="InputException">There is no such example, or another file is in its way.</exception>
    public static void WriteExample(string name, string path, bool withSchema = false)
    {
        ArgumentNullException.ThrowIfNull(name);
        ArgumentNullException.ThrowIfNull(path);
        ExampleConfigs.Write(name, path, withSchema);
    }

    /// <summary>The density under the config's <c>protocol</c>, at a time and a row of states each.</summary>
    /// <exception cref="InputException">It has no protocol or no initial end, or a point is out of range.</exception>
    public IReadOnlyList<Estimate> Densities(
        double[] times,
        double[,] states,
        EstimatorOptions? options = null,
        ComputeOverrides? compute = null
    ) => Located(() => SystemOf(compute, withInitial: true).Densities(times, states, options));

    /// <summary>The value and its gradient under the config's <c>protocol</c> and costs.</summary>
    /// <exception cref="InputException">It has no protocol or no cost, or a point is out of range.</exception>
    public IReadOnlyList<ValueEstimate> Values(
        double[] times,
        double[,] states,
        EstimatorOptions? options = null,
        ComputeOverrides? compute = null
    )
    {
        bool hasProtocol = config.ProtocolFormula is not null || config.ProtocolTablePath is not null;
        if (hasProtocol && config is { TerminalCost: null, RunningCost: null })
        {
            throw UserText.Error(
                config.Path,
                "it has no 'terminal_cost'. Add one, a formula in q and p; write 0 to count the running cost alone."
            );
        }

        return Located(() => SystemOf(compute, withInitial: false).Values(times, states, options));
    }

    /// <summary>Solves the config's problem as <see cref="ExactBridge.Solve"/> does.</summary>
    /// <inheritdoc cref="ExactBridge.Solve" path="/exception"/>
    public ExactBridge SolveExactly(double[,]? reach = null)
    {
        BridgeProblem problem = Problem;
        try
        {
            return ExactBridge.Solve(problem, reach);
        }
        catch (InputException error)
        {
            throw error.Key is null ? UserText.Error(config.Path, error.Message, error) : config.Locate(error);
        }
    }

    private DrivenSystem SystemOf(ComputeOverrides? compute, bool withInitial) =>
        ProtocolSource.System(config, compute?.ApplyTo(Compute) ?? Compute, withInitial);

    private T Located<T>(Func<T> work)
    {
        try
        {
            return work();
        }
        catch (InputException error) when (error.Key is not null)
        {
            throw config.Locate(error);
        }
    }
}
