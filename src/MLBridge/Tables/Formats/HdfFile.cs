using MLBridge.Text;
using PureHDF;

namespace MLBridge.Tables;

/// <summary>
/// An HDF5 file of which parts are read as they are needed. It is open only during each read, since h5py cannot write
/// a file that another program has open.
/// </summary>
internal sealed class HdfFile
{
    /// <summary>The library reads the file's structure a few bytes at a time.</summary>
    private const int BufferBytes = 8192;

    private readonly ArraySegment<byte>? bytes;
    private (long Length, DateTime Written)? firstSeen;

    static HdfFile() => HdfFilters.Register();

    /// <param name="path">The file.</param>
    /// <param name="bytes">Its content, if that cannot be read in place, as from a pipe or a .gz file.</param>
    public HdfFile(string path, ArraySegment<byte>? bytes = null)
    {
        Path = path;
        this.bytes = bytes;
    }

    public static ReadOnlySpan<byte> Magic => [0x89, (byte)'H', (byte)'D', (byte)'F'];

    public string Path { get; }

    /// <summary>Whether a file is HDF5 and can be read in place. It is left at its start.</summary>
    public static bool IsIn(FileStream file)
    {
        Span<byte> start = stackalloc byte[Magic.Length];
        return file.CanSeek && start[..RandomAccess.Read(file.SafeFileHandle, start, 0)].SequenceEqual(Magic);
    }

    /// <summary>Hands the root group to a reader, which must keep no object of the file.</summary>
    /// <exception cref="InputException">The file cannot be read, or has changed since the first read.</exception>
    public T Read<T>(Func<IH5Group, T> read)
    {
        if (bytes is { } content)
        {
            using var memory = new MemoryStream(content.Array!, content.Offset, content.Count, writable: false);
            return Read(memory, read);
        }

        return InputFile.Open(Path, file =>
        {
            (long, DateTime) seen = (file.Length, File.GetLastWriteTimeUtc(file.SafeFileHandle));
            firstSeen ??= seen;
            using var buffered = new BufferedStream(file, BufferBytes);
            return seen == firstSeen
                ? Read(buffered, read)
                : throw UserText.Error(Path, "it has changed while it was being read. Try again once it is saved.");
        });
    }

    /// <inheritdoc cref="Read{T}(Func{IH5Group, T})"/>
    public void Visit(Action<IH5Group> visit) =>
        Read(root =>
        {
            visit(root);
            return true;
        });

    /// <summary>The library throws plain exceptions, for damage and for what it does not implement alike.</summary>
    private static string Explain(Exception error)
    {
        string cause = error.GetBaseException().Message.Split(". ")[0].TrimEnd('.');
        bool Mentions(string words) => cause.Contains(words, StringComparison.OrdinalIgnoreCase);
        string reason = cause switch
        {
            _ when Mentions("could not find filter") => "It is packed with a filter other than gzip and LZF",
            _ when Mentions("byte order") => "Its numbers are big-endian, and need astype('<f4') or the like",
            _ when Mentions("version") => "It may be in HDF5's newest format, as h5py writes with libver='latest'",
            _ => "It may be damaged",
        };
        return $"it cannot be read as AnnData ({cause}). {reason}. "
            + "Save it again by write_h5ad, with compression='gzip', 'lzf' or none.";
    }

    private T Read<T>(Stream stream, Func<IH5Group, T> read)
    {
        try
        {
            using var file = H5File.Open(stream, leaveOpen: true);
            return read(file);
        }
        catch (Exception error) when (error is not (InputException or OperationCanceledException))
        {
            throw UserText.Error(Path, Explain(error), error);
        }
    }
}
