using System.Buffers.Binary;
using System.Text;

namespace MLBridge.Platform;

/// <summary>Edits the symbol versions that a 64-bit little-endian ELF library asks of the libraries it links.</summary>
internal static class ElfVersions
{
    private const uint VersionNeedsSection = 0x6ffffffe;
    private const ushort WeakFlag = 2;

    /// <summary>Marks the need for <paramref name="version"/> as weak, so that the loader goes on without it.</summary>
    /// <returns>Whether the image asked for that version.</returns>
    public static bool Weaken(byte[] image, string version)
    {
        if (!image.AsSpan().StartsWith("\u007fELF\u0002\u0001"u8))
        {
            return false;
        }

        int Half(int at) => BinaryPrimitives.ReadUInt16LittleEndian(image.AsSpan(at));
        int Word(int at) => BinaryPrimitives.ReadInt32LittleEndian(image.AsSpan(at));
        int Header(int section) => Word(0x28) + (section * Half(0x3a));

        byte[] name = Encoding.ASCII.GetBytes(version + '\0');
        bool found = false;
        foreach (
            int header in Enumerable
                .Range(0, Half(0x3c))
                .Select(Header)
                .Where(at => Word(at + 4) == VersionNeedsSection)
        )
        {
            int strings = Word(Header(Word(header + 0x28)) + 0x18);
            for (
                int files = Word(header + 0x2c), need = Word(header + 0x18);
                files > 0;
                files--, need += Word(need + 12)
            )
            {
                for (
                    int versions = Half(need + 2), entry = need + Word(need + 8);
                    versions > 0;
                    versions--, entry += Word(entry + 12)
                )
                {
                    if (image.AsSpan(strings + Word(entry + 8)).StartsWith(name))
                    {
                        BinaryPrimitives.WriteUInt16LittleEndian(image.AsSpan(entry + 4), WeakFlag);
                        found = true;
                    }
                }
            }
        }

        return found;
    }
}
