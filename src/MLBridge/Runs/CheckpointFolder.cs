using System.Globalization;
using Microsoft.Extensions.Logging;

namespace MLBridge.Runs;

/// <summary>The last few checkpoints of a run, each named by its iteration.</summary>
internal sealed class CheckpointFolder(string path)
{
    public const int Kept = 3;

    private const string Extension = ".ckpt";

    public string PathOf(int iteration) => Path.Combine(path, iteration.ToString("D8", CultureInfo.InvariantCulture) + Extension);

    /// <summary>The files, the latest first.</summary>
    public string[] List() => !Directory.Exists(path) ? [] :
        [.. Directory.EnumerateFiles(path, "*" + Extension).Where(file => Iteration(file) >= 0).OrderByDescending(Iteration)];

    /// <summary>Older checkpoints go only once the new one is safely on the disk.</summary>
    public void Save(Checkpoint checkpoint)
    {
        Directory.CreateDirectory(path);
        DurableFile.Write(PathOf(checkpoint.State.Iteration), checkpoint.Encode());
        foreach (string old in List().Skip(Kept).Concat(Directory.GetFiles(path, "*" + Extension + DurableFile.Unfinished)))
        {
            File.Delete(old);
        }
    }

    /// <summary>The latest checkpoint that is intact, with a warning for each that is not; null if there are no files.</summary>
    /// <param name="logger">Receives the warnings.</param>
    /// <param name="setAside">Whether to rename damaged files, which a writer must, or they would count among those kept.</param>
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
                    logger.LogWarning("{File} is damaged: {Fault}. Using the last good checkpoint, of iteration {Iteration}.", bad, fault, checkpoint.State.Iteration);
                    if (setAside)
                    {
                        File.Move(bad, bad + ".damaged", overwrite: true);
                    }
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
            ? throw new InputException($"{newest} is damaged: {cause}, and no earlier checkpoint is intact. Restore one from a backup, or delete {path} and resume to train from the start.")
            : null;
    }

    private static long Iteration(string file) =>
        long.TryParse(Path.GetFileNameWithoutExtension(file), NumberStyles.None, CultureInfo.InvariantCulture, out long iteration) ? iteration : -1;

    private static Checkpoint Read(string file)
    {
        using var stream = new FileStream(file, FileMode.Open, FileAccess.Read, FileShare.ReadWrite | FileShare.Delete);
        byte[] bytes = stream.CanSeek && stream.Length <= Checkpoint.MostBytes ? new byte[stream.Length] : throw new InvalidDataException("it is larger than 1 GiB");
        stream.ReadExactly(bytes);
        return Checkpoint.Decode(bytes);
    }
}
