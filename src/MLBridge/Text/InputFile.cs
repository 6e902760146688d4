using MLBridge.Platform;

namespace MLBridge.Text;

/// <summary>The one place where users' files are opened and decoded.</summary>
internal static class InputFile
{
    private const int TarMarkAt = 257;

    /// <summary>A pipe tells no length, so its buffer starts at this size and then doubles.</summary>
    private const int FirstPipeBytes = 65_536;

    /// <summary>Decoding holds the bytes and two copies of the text, at two bytes a letter.</summary>
    private const long DecodingBytesPerByte = 5;

    /// <summary>Reads and decodes a file of settings, such as a config.</summary>
    public static string ReadText(string path) => Decode(Read(path, InputLimits.ConfigBytes), path);

    /// <summary>Reads a file or a pipe to its end.</summary>
    public static ArraySegment<byte> Read(string path, int mostBytes) =>
        Open(path, stream => ReadToEnd(stream, path, mostBytes));

    /// <summary>Hands a file or a pipe to a reader, and explains a failure to read it.</summary>
    public static T Open<T>(string path, Func<FileStream, T> read)
    {
        ProtectedInputs.Add(path);
        try
        {
            // Spreadsheets keep an open file locked against readers that do not share it.
            using var stream = new FileStream(
                path,
                FileMode.Open,
                FileAccess.Read,
                FileShare.ReadWrite | FileShare.Delete,
                bufferSize: 0
            );
            return read(stream);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or ArgumentException)
        {
            throw UserText.Error(path, WhyUnreadable(path, error), error);
        }
    }

    /// <summary>
    /// Decodes UTF-8, or what a byte-order mark says. Other bytes become <see cref="Undecoded.Mark"/>. Every line then
    /// ends in \n alone.
    /// </summary>
    public static string Decode(ArraySegment<byte> bytes, string path)
    {
        if (OtherFormat(bytes) is { } format)
        {
            throw UserText.Error(path, $"it is {format}");
        }

        InputLimits.RequireMemory(path, DecodingBytesPerByte * bytes.Count);
        using var reader = new StreamReader(new MemoryStream(bytes.Array!, bytes.Offset, bytes.Count));

        // The reader heeds any mark once it has looked. ReadToEnd would hold the text twice, and joined files have more
        // marks inside.
        reader.Peek();
        string text = reader.CurrentEncoding.GetString(bytes).Replace("\uFEFF", "");
        return text.Contains('\0')
            ? throw UserText.Error(
                path,
                "it holds zero bytes, so it is damaged, or no text, or UTF-16 without a byte-order mark. "
                    + "Save it again as plain text, in UTF-8."
            )
            : text.Replace("\r\r\n", "\n").Replace("\r\n", "\n").Replace('\r', '\n');
    }

    /// <summary>Asks for one byte more than it expects, so that a buffer with room left proves the end.</summary>
    public static ArraySegment<byte> ReadToEnd(FileStream stream, string path, int mostBytes)
    {
        byte[] bytes = [];
        int count = 0;
        long expected = stream.CanSeek ? stream.Length : 0;
        while (count == bytes.Length)
        {
            if (expected > mostBytes)
            {
                throw UserText.Error(
                    path,
                    $"it is larger than the limit of {mostBytes / 1_000_000} MB. "
                        + "Check that it is the right file, or shorten it."
                );
            }

            InputLimits.RequireMemory(path, expected + count);
            Array.Resize(ref bytes, (int)expected + 1);
            count += stream.ReadAtLeast(bytes.AsSpan(count), bytes.Length - count, throwOnEndOfStream: false);
            long doubled = Math.Min((2L * count) + FirstPipeBytes, mostBytes);
            expected = Math.Max(count, doubled);
        }

        return new ArraySegment<byte>(bytes, 0, count);
    }

    private static string? OtherFormat(ReadOnlySpan<byte> bytes) =>
        bytes switch
        {
            [(byte)'P', (byte)'K', 3, 4, ..] => "a zip archive, such as .xlsx or .docx. Save it as plain text.",
            [0xD0, 0xCF, 0x11, 0xE0, ..] => "an old or locked Office document. Save it as .xlsx or plain text.",
            [0x1F, 0x8B, ..] => "compressed with gzip. Unpack it first.",
            [0x80, >= 2 and <= 5, ..] =>
                "a Python pickle, which could run code when read. Save the numbers with numpy.save.",
            [0x89, (byte)'H', (byte)'D', (byte)'F', ..] => "an HDF5 file. Save the table as .csv or .npy.",
            [0xFD, (byte)'7', (byte)'z', ..] or [0x28, 0xB5, 0x2F, 0xFD, ..] =>
                "compressed with xz or zstd. Unpack it first.",
            [(byte)'B', (byte)'Z', (byte)'h', _, (byte)'1', (byte)'A', ..] => "compressed with bzip2. Unpack it first.",
            _ when bytes.Length > TarMarkAt && bytes[TarMarkAt..].StartsWith("ustar"u8) && bytes.Contains((byte)0) =>
                "a tar archive. Unpack it first.",
            _ when bytes.StartsWith("MATLAB "u8) && bytes.Contains((byte)0) =>
                "a MAT-file. Save the table with writematrix.",
            _ when bytes.StartsWith("X\n\0\0"u8) || bytes.StartsWith("RDX3\n"u8) =>
                "R data. Save the table with write.csv.",
            _ when bytes.StartsWith("PAR1"u8) && bytes.EndsWith("PAR1"u8) => "a Parquet file. Save the table as .csv.",
            _ when bytes.StartsWith("%%MatrixMarket"u8) => "a Matrix Market file. Save a dense table, one point a row.",
            _ when bytes.StartsWith(@"{\rtf"u8) => "rich text. Save it as plain text.",
            _ when bytes.StartsWith("version https://git-lfs"u8) =>
                "a Git LFS pointer, not the data. Run 'git lfs pull'.",
            _ => null,
        };

    private static string WhyUnreadable(string path, Exception error) =>
        error switch
        {
            _ when Directory.Exists(path) => "it is a folder. Give a file.",
            FileNotFoundException or DirectoryNotFoundException or ArgumentException =>
                "there is no such file. Check the path.",
            UnauthorizedAccessException => "permission to read it is denied. Change its permissions.",
            _ => $"it cannot be read ({error.Message.TrimEnd('.')}). Check the path and the disk.",
        };
}
