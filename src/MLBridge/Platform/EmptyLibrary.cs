using System.Text;

namespace MLBridge.Platform;

/// <summary>Makes a shared library for Linux on x64 that has a name and nothing else.</summary>
internal static class EmptyLibrary
{
    // Sizes and codes, with their names in the ELF specification.
    private const short HeaderSize = 64; // Elf64_Ehdr
    private const short SegmentSize = 56; // Elf64_Phdr
    private const int EntrySize = 16; // Elf64_Dyn
    private const int SymbolSize = 24; // Elf64_Sym
    private const short SharedObject = 3; // ET_DYN
    private const short X64 = 62; // EM_X86_64
    private const int Loaded = 1; // PT_LOAD
    private const int Dynamic = 2; // PT_DYNAMIC
    private const int Stack = 0x6474e551; // PT_GNU_STACK, without which the loader makes stacks executable
    private const int ReadAndWrite = 6; // PF_R | PF_W
    private const long StringTable = 5; // DT_STRTAB
    private const long SymbolTable = 6; // DT_SYMTAB
    private const long Name = 14; // DT_SONAME
    private const long PageSize = 4096;

    // The parts follow each other: the header, the segments, the dynamic entries, one empty symbol, and the strings.
    private const short SegmentCount = 3;
    private const int EntryCount = 4;
    private const int EntriesStart = HeaderSize + (SegmentCount * SegmentSize);
    private const int SymbolsStart = EntriesStart + (EntryCount * EntrySize);
    private const int StringsStart = SymbolsStart + SymbolSize;

    /// <summary>The library's file. Once that is loaded, the loader gives it to whoever asks for this name.</summary>
    public static byte[] Named(string soname)
    {
        byte[] strings = Encoding.ASCII.GetBytes($"\0{soname}\0");
        using var image = new MemoryStream();
        using var writer = new BinaryWriter(image);
        WriteHeader(writer);
        WriteSegment(writer, Loaded, 0, StringsStart + strings.Length, PageSize);
        WriteSegment(writer, Dynamic, EntriesStart, EntryCount * EntrySize, sizeof(long));
        WriteSegment(writer, Stack, 0, 0, 0);

        // Pairs of a tag and its value, which end with zeros. The name begins at the second byte of the strings.
        long[] entries = [StringTable, StringsStart, SymbolTable, SymbolsStart, Name, 1, 0, 0];
        Array.ForEach(entries, writer.Write);
        writer.Write(new byte[SymbolSize]);
        writer.Write(strings);
        return image.ToArray();
    }

    private static void WriteHeader(BinaryWriter writer)
    {
        writer.Write("\u007fELF\u0002\u0001\u0001\0\0\0\0\0\0\0\0\0"u8); // 64 bits, little-endian, version 1
        writer.Write(SharedObject);
        writer.Write(X64);
        writer.Write(1); // e_version
        writer.Write(0L); // e_entry
        writer.Write((long)HeaderSize); // e_phoff
        writer.Write(0L); // e_shoff
        writer.Write(0); // e_flags
        writer.Write(HeaderSize);
        writer.Write(SegmentSize);
        writer.Write(SegmentCount);
        writer.Write(new byte[3 * sizeof(short)]); // There are no sections.
    }

    /// <summary>A segment has the same place and size in memory as in the file.</summary>
    private static void WriteSegment(BinaryWriter writer, int type, long start, long size, long alignment)
    {
        writer.Write(type);
        writer.Write(ReadAndWrite);
        Array.ForEach([start, start, start, size, size, alignment], writer.Write);
    }
}
