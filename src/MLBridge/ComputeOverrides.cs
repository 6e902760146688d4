using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Logging.Abstractions;
using MLBridge.Platform;

namespace MLBridge;

/// <summary>Changes to the <see cref="ComputeOptions"/> of a config or a run. What is null stays as it is.</summary>
public sealed class ComputeOverrides
{
    /// <inheritdoc cref="ComputeOptions.Seed"/>
    public int? Seed { get; init; }

    /// <summary>The number of threads.</summary>
    public int? Threads { get; init; }

    /// <inheritdoc cref="ComputeOptions.Device"/>
    public ComputeDevice? Device { get; init; }

    /// <inheritdoc cref="ComputeOptions.Precision"/>
    public Precision? Precision { get; init; }

    /// <inheritdoc cref="ComputeOptions.Backend"/>
    public BackendKind? Backend { get; init; }

    /// <inheritdoc cref="ComputeOptions.Logger"/>
    public ILogger Logger { get; init; } = NullLogger.Instance;

    /// <summary>The MPI job whose ranks share the work. It must have been joined.</summary>
    public MpiJob? Job { get; init; }

    internal ICollectives Ranks => (ICollectives?)Job?.Joined ?? SingleProcess.Instance;

    /// <summary>The options with these changes, and with this rank's share of its machine if there is a job.</summary>
    public ComputeOptions ApplyTo(ComputeOptions options)
    {
        ArgumentNullException.ThrowIfNull(options);
        return options with
        {
            Seed = Seed ?? options.Seed,
            Threads = Threads ?? options.Threads ?? Job?.Joined.Threads,
            Device = Device ?? options.Device,
            Precision = Precision ?? options.Precision,
            Backend = Backend ?? options.Backend,
            Logger = Logger is NullLogger ? options.Logger : Logger,
            Ranks = Job?.Joined ?? options.Ranks,
            DeviceIndex = Job?.Joined.LocalRank ?? options.DeviceIndex,
        };
    }
}
