using System.Diagnostics;
using System.Runtime.InteropServices;
using System.Text;

namespace MLBridge.Platform;

/// <summary>
/// The collectives of a job that <c>mpirun</c> or <c>srun</c> started. A process can join one job, once.
/// </summary>
internal sealed unsafe class Mpi : ICollectives
{
    /// <summary>MPI_THREAD_SERIALIZED: any thread may call MPI, but only one at a time.</summary>
    private const int ThreadSerialized = 2;

    /// <summary>An offset for each of so many ranks takes 4 KiB of the stack.</summary>
    private const int MostRanksOnStack = 1024;

    /// <summary>128 bytes hold the MPI_Status of both families of libraries, with room to spare.</summary>
    private const int StatusWords = 16;

    // How long a rank that has failed waits for the others. The gaps give a lower rank's abort the time to arrive.
    private const double RootWaitSeconds = 1.5;
    private const double OthersWaitSeconds = 2.5;
    private const double WaitSecondsPerRank = 0.5;
    private const double LongestWaitSeconds = 60;

    /// <summary>Launchers drop the output that is still on its way when a job aborts.</summary>
    private static readonly TimeSpan PauseBeforeAbort = TimeSpan.FromMilliseconds(200);

    /// <summary>Too short for a user to notice, and long enough to leave the core idle.</summary>
    private static readonly TimeSpan PauseBetweenLooks = TimeSpan.FromMilliseconds(2);

    private readonly MpiLibrary library;
    private readonly delegate* unmanaged<nint, void*, int, nint, nint, nint, int> allReduce;
    private readonly delegate* unmanaged<nint, int, nint, void*, int*, int*, nint, nint, int> allGather;

    // A communicator of its own, so that a rank that has failed cannot be matched with the sums of those still at work.
    private readonly nint exitCommunicator;

    private Mpi(MpiLibrary library)
    {
        this.library = library;
        allReduce = (delegate* unmanaged<nint, void*, int, nint, nint, nint, int>)library["MPI_Allreduce"];
        allGather = (delegate* unmanaged<nint, int, nint, void*, int*, int*, nint, nint, int>)library["MPI_Allgatherv"];

        Initialise();
        Rank = AskWorld("MPI_Comm_rank");
        Size = AskWorld("MPI_Comm_size");
        exitCommunicator = DuplicateWorld();

        Placement[] placements = ExchangePlacements();
        Placement own = placements[Rank];
        LocalRank = placements.Take(Rank).Count(other => other.Machine == own.Machine);
        int ranksOnSameCores = placements.Count(other => other == own);
        Threads = Math.Max(1, Environment.ProcessorCount / ranksOnSameCores);
    }

    public int Rank { get; }

    public int Size { get; }

    /// <summary>This rank's number among those on its machine.</summary>
    public int LocalRank { get; }

    /// <summary>The cores that this rank may use, divided among the ranks that may use the same ones.</summary>
    public int Threads { get; }

    /// <summary>
    /// The collectives so far, the bytes of their buffers, and the time spent in them, waiting included.
    /// </summary>
    public (long Calls, long Bytes, double Seconds) Traffic { get; private set; }

    /// <summary>Joins the launcher's job.</summary>
    /// <exception cref="IOException">There is no library that can talk to the launcher.</exception>
    public static Mpi Join(Launcher launcher)
    {
        const string Remedy =
            $"Load the MPI that the launcher belongs to, or set {Launcher.LibraryVariable} to its library's path. "
            + $"If the processes are separate jobs, set {Launcher.SwitchVariable}=0.";
        string atLeast = launcher.SizeIsLowerBound ? "at least " : "";
        string started = $"a launcher started {atLeast}{launcher.Size} processes";
        string tried = string.Join(", ", launcher.Libraries);
        MpiLibrary library = MpiLibrary.Load(launcher.Libraries)
            ?? throw new IOException($"{started}, but no MPI library could be loaded (tried {tried}). {Remedy}");
        var job = new Mpi(library);
        bool agrees = launcher.SizeIsLowerBound ? job.Size >= launcher.Size : job.Size == launcher.Size;
        if (!agrees)
        {
            job.Leave();
            throw new IOException($"{started}, but {library.Name} sees {job.Size}. {Remedy}");
        }

        return job;
    }

    public void Sum(Span<float> values) => Sum(values, library.Float);

    public void Sum(Span<double> values) => Sum(values, library.Double);

    public void Gather(Span<byte> buffer, ReadOnlySpan<int> lengths)
    {
        Span<int> starts = Size <= MostRanksOnStack ? stackalloc int[Size] : new int[Size];
        for (int rank = 1; rank < Size; rank++)
        {
            starts[rank] = checked(starts[rank - 1] + lengths[rank - 1]);
        }

        ArgumentOutOfRangeException.ThrowIfLessThan(buffer.Length, (long)starts[^1] + lengths[Size - 1]);
        if (buffer.IsEmpty)
        {
            return;
        }

        fixed (byte* data = buffer)
        fixed (int* counts = lengths)
        fixed (int* offsets = starts)
        {
            long began = Stopwatch.GetTimestamp();
            Check(allGather(library.InPlace, 0, library.Byte, data, counts, offsets, library.Byte, library.World));
            Count(buffer.Length, began);
        }
    }

    /// <summary>
    /// Ends this rank's part in the job. If any rank failed, the lowest such one reports and its exit code is
    /// everyone's. A rank that failed waits only briefly, since the others may be stuck in a sum that it will never
    /// join, and then aborts the job. Higher ranks wait longer, so that the abort of a lower one spares the user their
    /// messages.
    /// </summary>
    /// <param name="exitCode">This rank's own result; 0 for success.</param>
    /// <param name="report">Tells the user of this rank's failure.</param>
    public int Finish(int exitCode, Action report)
    {
        bool reported = exitCode != 0 && Rank == 0;
        if (reported)
        {
            report();
        }

        double[] codes = GC.AllocateArray<double>(Size, pinned: true);
        codes[Rank] = exitCode;
        bool allCame = SumWithin(codes, exitCode == 0 ? double.PositiveInfinity : SecondsToWaitAfterFailure());
        int firstFailed = allCame ? Array.FindIndex(codes, code => code != 0) : Rank;
        if (firstFailed == Rank && !reported)
        {
            report();
        }

        if (!allCame)
        {
            Abort(exitCode);

            // The unfinished sum may still write to them.
            GC.KeepAlive(codes);
            return exitCode;
        }

        Leave();
        return firstFailed < 0 ? 0 : (int)codes[firstFailed];
    }

    /// <summary>Linux's mask of the cores that this process may use; empty on other systems.</summary>
    private static string AllowedCores()
    {
        const string Status = "/proc/self/status";
        if (!OperatingSystem.IsLinux() || !File.Exists(Status))
        {
            return "";
        }

        IEnumerable<string> lines = File.ReadLines(Status);
        return lines.FirstOrDefault(line => line.StartsWith("Cpus_allowed:", StringComparison.Ordinal), "");
    }

    private static void Check(int code)
    {
        if (code != 0)
        {
            throw new IOException($"MPI failed with error code {code}.");
        }
    }

    private void Initialise()
    {
        var initialise = (delegate* unmanaged<void*, void*, int, int*, int>)library["MPI_Init_thread"];
        int provided;
        Check(initialise(null, null, ThreadSerialized, &provided));
    }

    private int AskWorld(string function)
    {
        var ask = (delegate* unmanaged<nint, int*, int>)library[function];
        int answer;
        Check(ask(library.World, &answer));
        return answer;
    }

    private nint DuplicateWorld()
    {
        var duplicate = (delegate* unmanaged<nint, nint*, int>)library["MPI_Comm_dup"];

        // MPICH fills only the lower half of the word.
        nint communicator = 0;
        Check(duplicate(library.World, &communicator));
        return communicator;
    }

    private Placement[] ExchangePlacements()
    {
        static Placement Decode(byte[] message)
        {
            string[] lines = Encoding.UTF8.GetString(message).Split('\n');
            return new Placement(Machine: lines[0], Cores: lines[1]);
        }

        byte[] own = Encoding.UTF8.GetBytes($"{Environment.MachineName}\n{AllowedCores()}");
        return Array.ConvertAll(this.Exchange(own), Decode);
    }

    private double SecondsToWaitAfterFailure() =>
        Rank == 0 ? RootWaitSeconds : Math.Min(OthersWaitSeconds + (WaitSecondsPerRank * Rank), LongestWaitSeconds);

    private void Sum<T>(Span<T> values, nint type)
        where T : unmanaged
    {
        if (!values.IsEmpty)
        {
            fixed (T* data = values)
            {
                long began = Stopwatch.GetTimestamp();
                Check(allReduce(library.InPlace, data, values.Length, type, library.Sum, library.World));
                Count((long)values.Length * sizeof(T), began);
            }
        }
    }

    /// <summary>
    /// Sleeps between looks, where MPI's own waiting would spin and take a core from a rank still at work.
    /// </summary>
    private bool SumWithin(double[] pinned, double seconds)
    {
        var start = (delegate* unmanaged<nint, nint, int, nint, nint, nint, nint*, int>)library["MPI_Iallreduce"];
        var test = (delegate* unmanaged<nint*, int*, void*, int>)library["MPI_Test"];
        long* status = stackalloc long[StatusWords];
        nint request = 0;
        nint values = Marshal.UnsafeAddrOfPinnedArrayElement(pinned, 0);
        Check(start(library.InPlace, values, Size, library.Double, library.Sum, exitCommunicator, &request));

        int done = 0;
        var clock = Stopwatch.StartNew();
        while (done == 0 && clock.Elapsed.TotalSeconds < seconds)
        {
            Check(test(&request, &done, status));
            Thread.Sleep(PauseBetweenLooks);
        }

        return done != 0;
    }

    private void Count(long bytes, long began)
    {
        double seconds = Stopwatch.GetElapsedTime(began).TotalSeconds;
        Traffic = (Traffic.Calls + 1, Traffic.Bytes + bytes, Traffic.Seconds + seconds);
    }

    private void Abort(int exitCode)
    {
        Thread.Sleep(PauseBeforeAbort);
        var abort = (delegate* unmanaged<nint, int, int>)library["MPI_Abort"];
        _ = abort(library.World, exitCode);
    }

    private void Leave()
    {
        var finalise = (delegate* unmanaged<int>)library["MPI_Finalize"];
        Check(finalise());
    }

    /// <summary>Where a rank runs.</summary>
    private sealed record Placement(string Machine, string Cores);
}
