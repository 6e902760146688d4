using System.CommandLine;
using MLBridge.Platform;

namespace MLBridge.Cli;

/// <summary>What a command has to work with: its arguments, its output, and the ranks that share its work.</summary>
internal sealed class Session(ParseResult parsed, Terminal terminal, LineLogger logger, Mpi? job)
{
    public Terminal Terminal => terminal;

    /// <summary>Standard output. On ranks other than 0 it leads nowhere.</summary>
    public TextWriter Out => terminal.Out;

    public LineLogger Logger => logger;

    public ICollectives Ranks => (ICollectives?)job ?? SingleProcess.Instance;

    /// <summary>Whether this process is the one that writes files.</summary>
    public bool Writes => Ranks.Rank == 0;

    public T? Get<T>(Option<T> option) => parsed.GetValue(option);

    public string Get(Argument<string> argument) => parsed.GetRequiredValue(argument);

    /// <summary>A config's settings under the command line's: what the user asked for, and so what a run records.</summary>
    public ComputeOptions Requested(ComputeFlags flags, ComputeOptions? basis = null) =>
        flags.Apply(parsed, basis ?? new ComputeOptions());

    /// <summary>The <see cref="Requested"/> settings with the logger, the ranks, and this rank's share of its machine.</summary>
    public ComputeOptions Compute(ComputeFlags flags, ComputeOptions? basis = null)
    {
        ComputeOptions requested = Requested(flags, basis);
        return requested with
        {
            Logger = logger,
            Ranks = Ranks,
            Threads = requested.Threads ?? job?.Threads,
            DeviceIndex = job?.LocalRank ?? 0,
        };
    }

    /// <summary>Opens a run. The bridge keeps the run's seed; the command line's is in <see cref="Requested"/>.</summary>
    /// <param name="run">The folder.</param>
    /// <param name="flags">The command's compute options.</param>
    /// <param name="alone">Whether this process uses it without the other ranks.</param>
    public Bridge Open(string run, ComputeFlags flags, bool alone = false) =>
        Bridge.Open(
            run,
            basis => Compute(flags, basis) with { Ranks = alone ? SingleProcess.Instance : Ranks },
            logger
        );
}
