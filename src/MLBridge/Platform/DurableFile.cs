namespace MLBridge.Platform;

/// <summary>Replaces a file of a run so that a kill or a power cut leaves either the old contents or the new.</summary>
internal static class DurableFile
{
    /// <summary>The ending of a file while it is written. It can be fixed, because a run has one writer.</summary>
    public const string Unfinished = ".partial";

    public static void Write(string path, ReadOnlySpan<byte> contents)
    {
        string partial = path + Unfinished;
        try
        {
            using var draft = new Draft(() => File.WriteAllBytes(partial, []), () => Draft.Remove(partial));
            const FileShare Shared = FileShare.ReadWrite | FileShare.Delete;
            using (var stream = new FileStream(partial, FileMode.Open, FileAccess.Write, Shared, bufferSize: 0))
            {
                stream.Write(contents);
                stream.Flush(flushToDisk: true);
            }

            draft.Finish(() => FileMoves.Replace(partial, path));
        }
        catch (Exception error)
            when (error is IOException or UnauthorizedAccessException or ArgumentOutOfRangeException)
        {
            throw new IOException($"cannot write {path}: {Cause(error)}.", error);
        }
    }

    /// <summary>The system's own words for a failure, without the path that .NET adds to them.</summary>
    public static string Cause(Exception error) =>
        error switch
        {
            UnauthorizedAccessException => "permission denied",

            // This is how .NET reports a file that passes the limit of the process or the file system.
            ArgumentOutOfRangeException => "the file is too large",
            _ => error.Message.Split(" : '")[0].TrimEnd('.'),
        };
}
