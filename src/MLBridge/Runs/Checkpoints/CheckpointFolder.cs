using System.Globalization;
using Microsoft.Extensions.Logging;
using MLBridge.Platform;
using MLBridge.Tables;

namespace MLBridge.Runs;

/// <summary>The last few checkpoints of a run, each named by its iteration.</summary>
internal sealed class CheckpointFolder(string path)
{
    public const int Kept = 3;

    private const string Extension = RunLayout.CheckpointExtension;

    public string PathOf(int iteration) =>
        Path.Combine(path, iteration.ToString("D8", CultureInfo.InvariantCulture) + Extension);

    /// <summary>The number in a checkpoint's name, or −1 if it has none.</summary>
    public static long Iteration(string file)
    {
        string name = Path.GetFileNameWithoutExtension(file);
        return long.TryParse(name, NumberStyles.None, CultureInfo.InvariantCulture, out long iteration)
            ? iteration
            : -1;
    }

    /// <summary>The files, the latest first.</summary>
    public string[] List()
    {
        string[] files = Directory.Exists(path) ? Directory.GetFiles(path, "*" + Extension) : [];
        return [.. files.Where(file => Iteration(file) >= 0).OrderByDescending(Iteration)];
    }

    /// <summary>Older checkpoints go only once the new one is safely on the disk.</summary>
    public void Save(Checkpoint checkpoint)
    {
        // Making a missing parent would start a second run under the old name of a renamed one.
        if (!Directory.Exists(path) && Directory.Exists(Path.GetDirectoryName(path)))
        {
            Directory.CreateDirectory(path);
        }

        string file = PathOf(checkpoint.State.Iteration);
        byte[] bytes = checkpoint.Encode();
        if (bytes.Length > Checkpoint.MostBytes)
        {
            throw new IOException($"cannot write {file}: above 1 GiB, it could not be read. Use smaller networks.");
        }

        DurableFile.Write(file, bytes);
        string[] unfinished = Directory.GetFiles(path, "*" + Extension + DurableFile.Unfinished);
        foreach (string old in List().Skip(Kept).Concat(unfinished))
        {
            try
            {
                File.Delete(old);
            }
            catch (Exception error) when (OperatingSystem.IsWindows() && error is IOException)
            {
                // A reader holds it, and the next save tries again.
            }
        }
    }

    /// <summary>The latest intact checkpoint, with a warning for each damaged one; null if there are none.</summary>
    /// <param name="logger">Receives the warnings.</param>
    /// <param name="setAside">Whether to rename damaged files. A writer must, or they count as kept.</param>
    public Checkpoint? Latest(ILogger logger, bool setAside = false)
    {
        var damaged = new List<(string File, string Fault)>();
        foreach (string file in List())
        {
            try
            {
                Checkpoint checkpoint = Read(file);
                foreach ((string bad, string fault) in damaged)
                {
                    PassOver(bad, fault, checkpoint.State.Iteration, logger, setAside);
                }

                return checkpoint;
            }
            catch (InvalidDataException error)
            {
                damaged.Add((file, error.Message));
            }
            catch (NotSupportedException error)
            {
                throw new InputException($"{file}: {error.Message}. Update MLBridge to open this run.");
            }
            catch (FileNotFoundException) when (!List().Contains(file))
            {
                // Training is going on, and has replaced it by later ones.
                return Latest(logger, setAside);
            }
        }

        return damaged is [var (newest, cause), ..]
            ? throw new InputException(
                $"{newest} is damaged: {cause}, and no earlier checkpoint is intact. "
                    + $"Restore one from a backup, or delete {path} and resume to train from the start."
            )
            : null;
    }

    private static void PassOver(string file, string fault, int goodIteration, ILogger logger, bool setAside)
    {
        logger.LogWarning(
            "{File} is damaged: {Fault}. Using the last good checkpoint, of iteration {Iteration}.",
            file,
            fault,
            goodIteration
        );
        if (setAside)
        {
            FileMoves.Replace(file, file + ".damaged");
        }
    }

    private static Checkpoint Read(string file)
    {
        using var stream = new FileStream(file, FileMode.Open, FileAccess.Read, FileShare.ReadWrite | FileShare.Delete);
        if (!stream.CanSeek || stream.Length > Checkpoint.MostBytes)
        {
            throw new InvalidDataException("it is larger than 1 GiB");
        }

        byte[] bytes = new byte[stream.Length];
        stream.ReadExactly(bytes);
        return Checkpoint.Decode(bytes);
    }
}
