namespace MLBridge.Runs;

/// <summary>Writes a result that the user named, so that a failure halfway leaves any older file whole.</summary>
internal static class OutputFile
{
    private const int BufferBytes = 1 << 16;

    /// <exception cref="InputException">The path is a folder, or may not be written to.</exception>
    public static void Write(string path, Action<Stream> write)
    {
        if (string.IsNullOrWhiteSpace(path) || Directory.Exists(path) || Path.EndsInDirectorySeparator(path))
        {
            throw UserText.Error(path, "this is not the name of a file. Give one to write to.");
        }

        try
        {
            var file = new FileInfo(path);
            string target = file.LinkTarget is null ? file.FullName : file.ResolveLinkTarget(returnFinalTarget: true)!.FullName;

            // Devices and pipes, such as /dev/stdout, report no length and must not be replaced. An empty file has nothing to lose.
            if (file.Exists && new FileInfo(target) is not { Exists: true, Length: > 0 })
            {
                using var stream = new FileStream(path, FileMode.Open, FileAccess.Write, FileShare.ReadWrite, BufferBytes);
                write(stream);
            }
            else
            {
                Replace(target, write);
            }
        }
        catch (UnauthorizedAccessException error)
        {
            throw UserText.Error(path, "permission to write it is denied. Choose another place.", error);
        }
    }

    private static void Replace(string target, Action<Stream> write)
    {
        string folder = Directory.CreateDirectory(Path.GetDirectoryName(target)!).FullName;
        string temporary = Path.Combine(folder, $".{Path.GetRandomFileName()}.tmp");
        try
        {
            using (var stream = new FileStream(temporary, FileMode.CreateNew, FileAccess.Write, FileShare.None, BufferBytes))
            {
                write(stream);
            }

            File.Move(temporary, target, overwrite: true);
        }
        catch when (File.Exists(temporary))
        {
            File.Delete(temporary);
            throw;
        }
    }
}
