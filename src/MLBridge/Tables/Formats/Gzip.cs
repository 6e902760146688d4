using System.IO.Compression;
using MLBridge.Text;

namespace MLBridge.Tables;

/// <summary>Unpacks gzip, including the several members that bgzip and cat make.</summary>
internal static class Gzip
{
    private const int BufferBytes = 1 << 16;

    public static ReadOnlySpan<byte> Magic => [0x1F, 0x8B];

    /// <summary>
    /// GZipStream takes a file that was cut short for a whole one. So a last member with this content is appended,
    /// which comes out only if all before it were complete.
    /// </summary>
    private static ReadOnlySpan<byte> EndMark => "\0the end of the packed data\0"u8;

    /// <exception cref="InputException">It is damaged, or unpacks to more than the limit.</exception>
    public static ArraySegment<byte> Unpack(ReadOnlySpan<byte> packed, string path, int mostBytes)
    {
        InputLimits.RequireMemory(path, 2L * packed.Length);
        using var marked = new MemoryStream(packed.Length + BufferBytes);
        marked.Write(packed);
        using (var packer = new GZipStream(marked, CompressionLevel.Fastest, leaveOpen: true))
        {
            packer.Write(EndMark);
        }

        try
        {
            // The size in the file's trailer cannot be trusted, and measuring first takes no memory.
            var bytes = new byte[Measure(marked, path, mostBytes)];
            using GZipStream stream = Open(marked);
            stream.ReadExactly(bytes);
            return bytes.AsSpan().EndsWith(EndMark)
                ? new ArraySegment<byte>(bytes, 0, bytes.Length - EndMark.Length)
                : throw Damaged(path, null);
        }
        catch (InvalidDataException error)
        {
            throw Damaged(path, error);
        }
    }

    private static long Measure(MemoryStream marked, string path, int mostBytes)
    {
        using GZipStream stream = Open(marked);
        var buffer = new byte[BufferBytes];
        long length = 0;
        for (int count = stream.Read(buffer); count > 0; count = stream.Read(buffer))
        {
            length += count;
            InputLimits.RequireUnpackedSize(path, length - EndMark.Length, mostBytes);
        }

        InputLimits.RequireMemory(path, length);
        return length;
    }

    private static GZipStream Open(MemoryStream marked)
    {
        marked.Position = 0;
        return new GZipStream(marked, CompressionMode.Decompress, leaveOpen: true);
    }

    private static InputException Damaged(string path, Exception? cause) =>
        UserText.Error(path, "its gzip data are damaged or cut short. Copy or pack the file again.", cause);
}
