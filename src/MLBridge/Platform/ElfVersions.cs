using System.Buffers.Binary;
using System.Runtime.InteropServices;
using System.Text;

namespace MLBridge.Platform;

/// <summary>Edits the symbol versions that a 64-bit little-endian ELF library asks of the libraries it links.</summary>
internal static class ElfVersions
{
    private const uint VersionNeedsSection = 0x6ffffffe;
    private const uint SymbolVersionsSection = 0x6fffffff;
    private const ushort WeakFlag = 2;
    private const ushort AnyVersion = 1; // VER_NDX_GLOBAL

    // The offsets of fields, with their names in the ELF specification. First those of the file's header.
    private const int SectionTable = 0x28; // e_shoff
    private const int SectionHeaderSize = 0x3a; // e_shentsize
    private const int SectionCount = 0x3c; // e_shnum

    // The header of a section.
    private const int SectionType = 0x04; // sh_type
    private const int SectionStart = 0x18; // sh_offset
    private const int SectionSize = 0x20; // sh_size
    private const int StringSection = 0x28; // sh_link
    private const int LibraryCount = 0x2c; // sh_info

    // The record of a linked library.
    private const int VersionCount = 2; // vn_cnt
    private const int FirstVersion = 8; // vn_aux
    private const int NextLibrary = 12; // vn_next

    // The record of a version that is asked of it.
    private const int VersionFlags = 4; // vna_flags
    private const int VersionIndex = 6; // vna_other
    private const int VersionName = 8; // vna_name
    private const int NextVersion = 12; // vna_next

    /// <summary>
    /// Marks the need for <paramref name="version"/> as weak, so that the loader goes on without it, and lets its
    /// symbols take whichever version their library has.
    /// </summary>
    /// <returns>Whether the image asked for that version.</returns>
    public static bool Weaken(byte[] image, string version)
    {
        if (!image.AsSpan().StartsWith("\u007fELF\u0002\u0001"u8))
        {
            return false;
        }

        byte[] name = Encoding.ASCII.GetBytes(version + '\0');
        bool found = false;
        foreach (int header in HeadersOfType(image, VersionNeedsSection))
        {
            int stringsHeader = HeaderOf(image, ReadWord(image, header + StringSection));
            int strings = ReadWord(image, stringsHeader + SectionStart);
            foreach (int record in VersionRecords(image, header))
            {
                int nameStart = strings + ReadWord(image, record + VersionName);
                if (image.AsSpan(nameStart).StartsWith(name))
                {
                    BinaryPrimitives.WriteUInt16LittleEndian(image.AsSpan(record + VersionFlags), WeakFlag);
                    FreeSymbols(image, ReadHalf(image, record + VersionIndex));
                    found = true;
                }
            }
        }

        return found;
    }

    /// <summary>The table of symbols' versions has a 16-bit index for each symbol.</summary>
    private static void FreeSymbols(byte[] image, int versionIndex)
    {
        foreach (int header in HeadersOfType(image, SymbolVersionsSection))
        {
            Span<byte> table = image.AsSpan(
                ReadWord(image, header + SectionStart),
                ReadWord(image, header + SectionSize)
            );
            MemoryMarshal.Cast<byte, ushort>(table).Replace((ushort)versionIndex, AnyVersion);
        }
    }

    private static IEnumerable<int> HeadersOfType(byte[] image, uint type) =>
        Enumerable
            .Range(0, ReadHalf(image, SectionCount))
            .Select(section => HeaderOf(image, section))
            .Where(header => ReadWord(image, header + SectionType) == type);

    /// <summary>
    /// Where each version's record starts. Libraries and versions are lists linked by relative offsets.
    /// </summary>
    private static IEnumerable<int> VersionRecords(byte[] image, int header)
    {
        int library = ReadWord(image, header + SectionStart);
        for (int i = 0; i < ReadWord(image, header + LibraryCount); i++)
        {
            int version = library + ReadWord(image, library + FirstVersion);
            for (int j = 0; j < ReadHalf(image, library + VersionCount); j++)
            {
                yield return version;
                version += ReadWord(image, version + NextVersion);
            }

            library += ReadWord(image, library + NextLibrary);
        }
    }

    private static int HeaderOf(byte[] image, int section) =>
        ReadWord(image, SectionTable) + (section * ReadHalf(image, SectionHeaderSize));

    private static int ReadHalf(byte[] image, int at) => BinaryPrimitives.ReadUInt16LittleEndian(image.AsSpan(at));

    /// <summary>Also reads a 64-bit offset, whose upper half is 0 in any image that fits an array.</summary>
    private static int ReadWord(byte[] image, int at) => BinaryPrimitives.ReadInt32LittleEndian(image.AsSpan(at));
}
