using System.IO.Compression;
using System.IO.Hashing;
using MLBridge.Text;

namespace MLBridge.Tables;

/// <summary>
/// A zip archive, as .npz and .xlsx files are, whose files are within the limit and match their checksums.
/// </summary>
internal sealed class Archive : IDisposable
{
    private readonly ArraySegment<byte> bytes;
    private readonly ZipArchive zip;

    /// <exception cref="InputException">It is damaged, or unpacks to more than the limit.</exception>
    public Archive(ArraySegment<byte> bytes, string path, int mostBytes)
    {
        this.bytes = bytes;
        Path = path;
        try
        {
            zip = new ZipArchive(OpenPacked(), ZipArchiveMode.Read);
            foreach (ZipArchiveEntry entry in zip.Entries)
            {
                UnpackedBytes += (long)Math.Min((ulong)entry.Length, int.MaxValue);
                InputLimits.RequireUnpackedSize(path, UnpackedBytes, mostBytes);
            }

            InputLimits.RequireMemory(path, UnpackedBytes);
            if (!zip.Entries.All(IsIntact))
            {
                throw new InvalidDataException("A checksum differs.");
            }
        }
        catch (Exception error)
            when (error is InvalidDataException or IOException or NotSupportedException or ArgumentException)
        {
            throw UserText.Error(
                path,
                "it is a zip archive that is damaged, cut short or locked by a password. Save it again.",
                error
            );
        }
    }

    public static ReadOnlySpan<byte> Magic => [(byte)'P', (byte)'K', 3, 4];

    public string Path { get; }

    public long UnpackedBytes { get; }

    public IReadOnlyList<ZipArchiveEntry> Entries => zip.Entries;

    public static byte[] Unpack(ZipArchiveEntry entry)
    {
        var content = new byte[entry.Length];
        using Stream stream = entry.Open();
        stream.ReadExactly(content);
        return content;
    }

    /// <summary>The archive as it is, for a library that unpacks it itself.</summary>
    public MemoryStream OpenPacked() => new(bytes.Array!, bytes.Offset, bytes.Count, writable: false);

    public void Dispose() => zip.Dispose();

    /// <summary>ZipArchive checks neither the checksum nor the length that an entry states.</summary>
    private static bool IsIntact(ZipArchiveEntry entry)
    {
        using Stream stream = entry.Open();
        Span<byte> buffer = stackalloc byte[1 << 14];
        var checksum = new Crc32();
        long length = 0;
        while (length <= entry.Length)
        {
            int count = stream.Read(buffer);
            if (count == 0)
            {
                break;
            }

            checksum.Append(buffer[..count]);
            length += count;
        }

        return length == entry.Length && checksum.GetCurrentHashAsUInt32() == entry.Crc32;
    }
}
