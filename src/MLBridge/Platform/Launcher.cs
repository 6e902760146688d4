using System.Globalization;

namespace MLBridge.Platform;

/// <summary>What <c>mpirun</c> or <c>srun</c> told this process through its environment. Reading it loads no MPI.</summary>
/// <param name="Rank">This process's number, from 0.</param>
/// <param name="Size">The number of processes started, at least 2.</param>
/// <param name="Libraries">The MPI libraries that can talk to this launcher, the likeliest first.</param>
internal sealed record Launcher(int Rank, int Size, IReadOnlyList<string> Libraries)
{
    public const string LibraryVariable = "MLBRIDGE_MPI_LIBRARY";

    private static readonly string[] OpenMpi = ["libmpi.so.40", "libmpi.40.dylib"];
    private static readonly string[] Mpich = ["libmpich.so.12", "libmpi.so.12", "libmpi_cray.so.12", "libmpi.12.dylib"];

    /// <summary>The launcher that started this process as one of several, or null.</summary>
    public static Launcher? Detect(Func<string, string?> environment)
    {
        int? Number(string name) => int.TryParse(environment(name), NumberStyles.None, CultureInfo.InvariantCulture, out int value) ? value : null;
        Launcher? From(string rankName, string sizeName, string[] libraries) => Number(rankName) is { } rank && Number(sizeName) is { } size
            ? new Launcher(rank, size, environment(LibraryVariable) is { Length: > 0 } chosen ? [chosen] : libraries)
            : null;

        // mpirun comes first, because inside a Slurm job its processes inherit Slurm's variables too. SLURM_NTASKS is of
        // no use: a batch script has it even when it starts one process without srun.
        Launcher? launcher = From("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE", OpenMpi)
            ?? From("PMI_RANK", "PMI_SIZE", [.. Mpich, .. OpenMpi])
            ?? From("SLURM_PROCID", "SLURM_STEP_NUM_TASKS", [.. OpenMpi, .. Mpich]);
        return launcher is { Size: > 1 } ? launcher : null;
    }
}
