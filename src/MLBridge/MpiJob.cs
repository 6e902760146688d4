using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Logging.Abstractions;
using MLBridge.Platform;
using MLBridge.Runs;

namespace MLBridge;

/// <summary>
/// The processes that <c>mpirun</c> or <c>srun</c> started together. Once they have joined, each gives the job to
/// <see cref="ComputeOverrides"/> and makes the same calls in the same order, and at last calls <see cref="Finish"/>.
/// </summary>
public sealed class MpiJob
{
    private readonly Launcher launcher;
    private readonly ILogger logger;
    private Mpi? mpi;

    private MpiJob(Launcher launcher, ILogger logger)
    {
        this.launcher = launcher;
        this.logger = logger;
    }

    /// <summary>This process's number, from 0. Rank 0 writes the files.</summary>
    public int Rank => mpi?.Rank ?? launcher.Rank;

    /// <summary>The number of processes. Until they have joined, some launchers tell only a lower bound.</summary>
    public int Size => mpi?.Size ?? launcher.Size;

    internal Mpi Joined => mpi ?? throw new InvalidOperationException("Call Join before the job is used.");

    /// <summary>The job that this process was started in, or null if it is alone. It loads no MPI library.</summary>
    /// <param name="logger">Warned of tasks that cannot talk; at the debug level, told of the traffic.</param>
    /// <exception cref="InputException">The variable <c>MLBRIDGE_MPI</c> has no meaning.</exception>
    public static MpiJob? Detect(ILogger? logger = null)
    {
        logger ??= NullLogger.Instance;
        var surroundings = new Launcher.Surroundings(Environment.GetEnvironmentVariable);
        if (Launcher.Detect(surroundings) is { } launcher)
        {
            return new MpiJob(launcher, logger);
        }

        if (Launcher.UnconnectedTasks(surroundings) is { } warning)
        {
            logger.LogWarning("{Message}", warning);
        }

        return null;
    }

    /// <summary>Loads MPI and waits for the other ranks. A process can join one job in its life.</summary>
    /// <exception cref="IOException">There is no library that can talk to the launcher.</exception>
    public void Join() => mpi ??= Mpi.Join(launcher);

    /// <summary>Makes sure that all ranks were asked for the same. Sums over different work would look right.</summary>
    /// <param name="settings">A phrase for each thing that decides the result.</param>
    /// <param name="files">Inputs, whose contents are compared. Checkpoints and missing files are passed over.</param>
    /// <exception cref="InputException">On every rank, if any differs from rank 0.</exception>
    public void RequireSameWork(IEnumerable<string> settings, IEnumerable<string> files)
    {
        ArgumentNullException.ThrowIfNull(settings);
        ArgumentNullException.ThrowIfNull(files);
        if (Joined.Size > 1)
        {
            JobAgreement.Require(Joined, JobAgreement.Describe(settings, files));
        }
    }

    /// <summary>Ends this rank's part. A rank that failed ends the whole job if the others do not come soon.</summary>
    /// <param name="exitCode">This rank's own result; 0 for success.</param>
    /// <param name="report">Tells the user of this rank's failure. Only the lowest rank that failed calls it.</param>
    /// <returns>The exit code of the lowest rank that failed, or 0.</returns>
    public int Finish(int exitCode = 0, Action? report = null)
    {
        if (Rank == 0)
        {
            (long calls, long bytes, double seconds) = Joined.Traffic;
            logger.LogDebug("mpi: {Calls} calls, {Bytes} bytes, {Seconds:F3} s", calls, bytes, seconds);
        }

        return Joined.Finish(exitCode, () => report?.Invoke());
    }
}
