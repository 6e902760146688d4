using System.Runtime.InteropServices;

namespace MLBridge.Platform;

/// <summary>
/// The system's MPI library. MPI fixes names but no binary interface: Open MPI's handles are addresses of exported
/// objects, and those of MPICH and its relatives are 32-bit constants. Both travel in one machine word.
/// </summary>
internal sealed class MpiLibrary
{
    private readonly nint library;

    private MpiLibrary(nint library, string name, bool isOpenMpi)
    {
        this.library = library;
        Name = name;
        nint Handle(string export, int mpichConstant) => isOpenMpi ? this[export] : mpichConstant;
        World = Handle("ompi_mpi_comm_world", 0x44000000);
        Byte = Handle("ompi_mpi_byte", 0x4c00010d);
        Float = Handle("ompi_mpi_float", 0x4c00040a);
        Double = Handle("ompi_mpi_double", 0x4c00080b);
        Sum = Handle("ompi_mpi_op_sum", 0x58000003);
        InPlace = isOpenMpi ? 1 : -1;
    }

    public string Name { get; }

    public nint World { get; }

    public nint Byte { get; }

    public nint Float { get; }

    public nint Double { get; }

    public nint Sum { get; }

    public nint InPlace { get; }

    /// <summary>The address of a function.</summary>
    public nint this[string export] => NativeLibrary.GetExport(library, export);

    /// <summary>
    /// The first of the libraries that loads, is an MPI 3 and has a known interface; null if none loads.
    /// </summary>
    /// <exception cref="IOException">Those that load have other interfaces, with which a call would crash.</exception>
    public static MpiLibrary? Load(IEnumerable<string> names)
    {
        string? unknown = null;
        foreach (string name in names)
        {
            if (!NativeLibrary.TryLoad(name, out nint library) || !Exports(library, "MPI_Iallreduce"))
            {
                continue;
            }

            // Each family's mpi.h refers to its symbol, so every library with that interface must export it.
            bool isOpenMpi = Exports(library, "ompi_mpi_comm_world");
            if ((isOpenMpi || Exports(library, "MPIR_Dup_fn")) && !HasStandardAbi(library))
            {
                return new MpiLibrary(library, name, isOpenMpi);
            }

            unknown ??= name;
        }

        if (unknown is null)
        {
            return null;
        }

        throw new IOException(
            $"{unknown} has a binary interface (ABI) that MLBridge does not know. Set {Launcher.LibraryVariable} "
                + "to Open MPI's libmpi.so.40, or to libmpi.so.12 of MPICH or a relative."
        );
    }

    private static bool Exports(nint library, string symbol) => NativeLibrary.TryGetExport(library, symbol, out _);

    /// <summary>MPI 5 adds a third interface. Libraries that keep their own give its version as −1.</summary>
    private static unsafe bool HasStandardAbi(nint library)
    {
        int major = -1;
        int minor = -1;
        return NativeLibrary.TryGetExport(library, "MPI_Abi_get_version", out nint query)
            && ((delegate* unmanaged<int*, int*, int>)query)(&major, &minor) == 0
            && major > 0;
    }
}
