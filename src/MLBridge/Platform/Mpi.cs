using System.Diagnostics;
using System.Runtime.InteropServices;
using System.Text;

namespace MLBridge.Platform;

/// <summary>The collectives of a job that <c>mpirun</c> or <c>srun</c> started. A process can join one job, once.</summary>
internal sealed unsafe class Mpi : ICollectives
{
    private const int ThreadSerialized = 2;

    private readonly MpiLibrary library;
    private readonly delegate* unmanaged<nint, void*, int, nint, nint, nint, int> allReduce;
    private readonly delegate* unmanaged<nint, int, nint, void*, int*, int*, nint, nint, int> allGather;

    // A communicator of its own, so that a rank that has failed cannot be matched with the sums of those still at work.
    private readonly nint farewell;

    private Mpi(MpiLibrary library)
    {
        this.library = library;
        allReduce = (delegate* unmanaged<nint, void*, int, nint, nint, nint, int>)library["MPI_Allreduce"];
        allGather = (delegate* unmanaged<nint, int, nint, void*, int*, int*, nint, nint, int>)library["MPI_Allgatherv"];

        int provided,
            rank,
            size;
        nint duplicate = 0;
        Check(
            ((delegate* unmanaged<void*, void*, int, int*, int>)library["MPI_Init_thread"])(
                null,
                null,
                ThreadSerialized,
                &provided
            )
        );
        Check(((delegate* unmanaged<nint, int*, int>)library["MPI_Comm_rank"])(library.World, &rank));
        Check(((delegate* unmanaged<nint, int*, int>)library["MPI_Comm_size"])(library.World, &size));
        Check(((delegate* unmanaged<nint, nint*, int>)library["MPI_Comm_dup"])(library.World, &duplicate));
        (Rank, Size, farewell) = (rank, size, duplicate);

        string[][] seats =
        [
            .. this.Exchange(Encoding.UTF8.GetBytes($"{Environment.MachineName}\n{AllowedCores()}"))
                .Select(seat => Encoding.UTF8.GetString(seat).Split('\n')),
        ];
        LocalRank = seats.Take(Rank).Count(seat => seat[0] == seats[Rank][0]);
        Threads = Math.Max(1, Environment.ProcessorCount / seats.Count(seat => seat.SequenceEqual(seats[Rank])));
    }

    public int Rank { get; }

    public int Size { get; }

    /// <summary>This rank's number among those on its machine.</summary>
    public int LocalRank { get; }

    /// <summary>The cores that this rank may use, divided among the ranks that may use the same ones.</summary>
    public int Threads { get; }

    /// <summary>The collectives so far, the bytes of their buffers, and the time spent in them, waiting included.</summary>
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
        if (launcher.SizeIsLowerBound ? job.Size < launcher.Size : job.Size != launcher.Size)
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
        Span<int> starts = Size <= 1024 ? stackalloc int[Size] : new int[Size];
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
        fixed (
            int* counts = lengths,
                offsets = starts
        )
        {
            long began = Stopwatch.GetTimestamp();
            Check(allGather(library.InPlace, 0, library.Byte, data, counts, offsets, library.Byte, library.World));
            Count(buffer.Length, began);
        }
    }

    /// <summary>
    /// Ends this rank's part in the job. If any rank failed, the lowest such one reports and its exit code is everyone's.
    /// A rank that failed waits only briefly, since the others may be stuck in a sum that it will never join, and then
    /// aborts the job. Higher ranks wait longer, so that the abort of a lower one spares the user their messages.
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
        double patience =
            exitCode == 0 ? double.PositiveInfinity
            : Rank == 0 ? 1.5
            : Math.Min(2.5 + (0.5 * Rank), 60);
        bool allCame = SumWithin(codes, patience);
        int first = allCame ? Array.FindIndex(codes, code => code != 0) : Rank;
        if (first == Rank && !reported)
        {
            report();
        }

        if (!allCame)
        {
            // Launchers drop the output that is still on its way when a job aborts.
            Thread.Sleep(200);
            _ = ((delegate* unmanaged<nint, int, int>)library["MPI_Abort"])(library.World, exitCode);
            GC.KeepAlive(codes);
            return exitCode;
        }

        Leave();
        return first < 0 ? 0 : (int)codes[first];
    }

    private static string AllowedCores() =>
        OperatingSystem.IsLinux() && File.Exists("/proc/self/status")
            ? File.ReadLines("/proc/self/status")
                .FirstOrDefault(line => line.StartsWith("Cpus_allowed:", StringComparison.Ordinal))
                ?? ""
            : "";

    private static void Check(int code)
    {
        if (code != 0)
        {
            throw new IOException($"MPI failed with error code {code}.");
        }
    }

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

    /// <summary>Sleeps between looks, where MPI's own waiting would spin and take a core from a rank still at work.</summary>
    private bool SumWithin(double[] pinned, double seconds)
    {
        var start = (delegate* unmanaged<nint, nint, int, nint, nint, nint, nint*, int>)library["MPI_Iallreduce"];
        var test = (delegate* unmanaged<nint*, int*, void*, int>)library["MPI_Test"];
        long* status = stackalloc long[16];
        nint request = 0;
        int done = 0;
        Check(
            start(
                library.InPlace,
                Marshal.UnsafeAddrOfPinnedArrayElement(pinned, 0),
                Size,
                library.Double,
                library.Sum,
                farewell,
                &request
            )
        );
        for (var clock = Stopwatch.StartNew(); done == 0 && clock.Elapsed.TotalSeconds < seconds; Thread.Sleep(2))
        {
            Check(test(&request, &done, status));
        }

        return done != 0;
    }

    private void Count(long bytes, long began) =>
        Traffic = (
            Traffic.Calls + 1,
            Traffic.Bytes + bytes,
            Traffic.Seconds + Stopwatch.GetElapsedTime(began).TotalSeconds
        );

    private void Leave() => Check(((delegate* unmanaged<int>)library["MPI_Finalize"])());
}
