namespace MLBridge.Runs;

/// <summary>Replaces a file of a run so that a kill or a power cut leaves either the old contents or the new.</summary>
internal static class DurableFile
{
    /// <summary>The ending of a file while it is written. It can be fixed, because a run has one writer.</summary>
    public const string Unfinished = ".partial";

    public static void Write(string path, ReadOnlySpan<byte> contents)
    {
        string draft = path + Unfinished;
        try
        {
            using (var stream = new FileStream(draft, FileMode.Create, FileAccess.Write, FileShare.ReadWrite, bufferSize: 0))
            {
                stream.Write(contents);
                stream.Flush(flushToDisk: true);
            }

            File.Move(draft, path, overwrite: true);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or ArgumentOutOfRangeException)
        {
            if (File.Exists(draft))
            {
                File.Delete(draft);
            }

            throw new IOException($"cannot write {path}: {Cause(error)}.", error);
        }
    }

    /// <summary>The system's own words for a failure, without the path that .NET adds to them.</summary>
    public static string Cause(Exception error) => error switch
    {
        UnauthorizedAccessException => "permission denied",

        // This is how .NET reports a file that passes the limit of the process or the file system.
        ArgumentOutOfRangeException => "the file is too large",
        _ => error.Message.Split(" : '")[0].TrimEnd('.'),
    };
}
