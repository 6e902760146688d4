using System.Runtime.InteropServices;

namespace MLBridge.Platform;

/// <summary>
/// The system's MPI library. MPI fixes names but no binary interface: Open MPI's handles are addresses of exported
/// objects, and those of MPICH and its relatives are 32-bit constants. Both travel in one machine word.
/// </summary>
internal sealed class MpiLibrary
{
    private readonly nint library;

    private MpiLibrary(nint library, string name)
    {
        (this.library, Name) = (library, name);
        bool open = NativeLibrary.TryGetExport(library, "ompi_mpi_comm_world", out _);
        nint Handle(string export, int constant) => open ? this[export] : constant;
        World = Handle("ompi_mpi_comm_world", 0x44000000);
        Byte = Handle("ompi_mpi_byte", 0x4c00010d);
        Float = Handle("ompi_mpi_float", 0x4c00040a);
        Double = Handle("ompi_mpi_double", 0x4c00080b);
        Sum = Handle("ompi_mpi_op_sum", 0x58000003);
        InPlace = open ? 1 : -1;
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

    /// <summary>The first of the libraries that loads and is an MPI 3, or null.</summary>
    public static MpiLibrary? Load(IEnumerable<string> names)
    {
        foreach (string name in names)
        {
            if (NativeLibrary.TryLoad(name, out nint library) && NativeLibrary.TryGetExport(library, "MPI_Iallreduce", out _))
            {
                return new MpiLibrary(library, name);
            }
        }

        return null;
    }
}
