using System.CommandLine;

namespace MLBridge.Cli;

/// <summary>The options that say how a command computes. They override a config's <c>compute</c> section.</summary>
internal sealed class ComputeFlags
{
    private const int MostThreads = 4096;

    public ComputeFlags(Command command, bool withSeed, bool withArithmetic)
    {
        if (withSeed)
        {
            command.Add(SeedFlag);
        }

        command.Add(ThreadsFlag);
        command.Add(DeviceFlag);
        if (withArithmetic)
        {
            command.Add(PrecisionFlag);
            command.Add(BackendFlag);
        }
    }

    private Option<int?> SeedFlag { get; } = Flags.Create<int?>("--seed", "N", "The seed of the random numbers.");

    private Option<int?> ThreadsFlag { get; } =
        Flags.Create<int?>("--threads", "N", "The number of threads. Default: one for each core.");

    private Option<ComputeDevice?> DeviceFlag { get; } =
        Flags.Create<ComputeDevice?>("--device", null, "Where to compute.");

    private Option<Precision?> PrecisionFlag { get; } =
        Flags.Create<Precision?>("--precision", null, "The floating-point format of paths and weights.");

    private Option<BackendKind?> BackendFlag { get; } =
        Flags.Create<BackendKind?>("--backend", null, "What walks the paths: SIMD kernels or tensor operations.");

    /// <summary>The seed of a command's own paths. A run keeps the seed that it was trained with.</summary>
    public int Seed(Session session) => GivenSeed(session) ?? 0;

    /// <param name="session">The command line.</param>
    /// <param name="alone">Whether this process works without the other ranks.</param>
    /// <param name="threads">Takes the place of the command line's, if given.</param>
    public ComputeOverrides Read(Session session, bool alone = false, int? threads = null) =>
        new()
        {
            Seed = GivenSeed(session),
            Threads = threads ?? session.GetBetween(ThreadsFlag, 1, MostThreads),
            Device = session.Get(DeviceFlag),
            Precision = session.Get(PrecisionFlag),
            Backend = session.Get(BackendFlag),
            Logger = session.Logger,
            Job = alone ? null : session.Job,
        };

    private int? GivenSeed(Session session) => session.GetBetween(SeedFlag, 0, int.MaxValue);
}
