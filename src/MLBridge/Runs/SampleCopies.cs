using System.Security.Cryptography;
using System.Text;
using Microsoft.Extensions.Logging;
using MLBridge.Configs;
using MLBridge.Tables;
using MLBridge.Text;

namespace MLBridge.Runs;

/// <summary>
/// A run's own copies of its samples, so that it can be moved, and a list in the format of <c>sha256sum</c> of them and
/// of the files that they came from, so that a change to either is noticed.
/// </summary>
internal static class SampleCopies
{
    private const string ListName = "samples.sha256",
        ColumnsName = "columns.txt";
    private const int HashLength = 2 * SHA256.HashSizeInBytes;

    /// <summary>The file that holds each end's samples, if it has any.</summary>
    public static IReadOnlyDictionary<string, string> Names { get; } =
        new Dictionary<string, string> { ["initial"] = "initial.npy", ["final"] = "final.npy" };

    public static void Write(string run, BridgeProblem problem, Config? config)
    {
        var list = new StringBuilder();
        foreach (
            (string name, End end) in new[] { (Names["initial"], problem.Initial), (Names["final"], problem.Final) }
        )
        {
            if (end.Points is { } points)
            {
                using var bytes = new MemoryStream();
                Npy.Write(bytes, points);
                DurableFile.Write(Path.Join(run, name), bytes.ToArray());
                list.Append(Hash(Path.Join(run, name))).Append("  ").Append(name).Append('\n');
                if (end.Origin is { } origin)
                {
                    OriginFile.Write(Path.Join(run, name), origin);
                }
            }
        }

        foreach (
            string source in (config?.SampleFiles.Values ?? [])
                .Distinct()
                .Where(source => CanBeReadAgain(source) && !source.Contains('\n'))
        )
        {
            list.Append(Hash(source)).Append("  ").Append(source).Append('\n');
        }

        if (list.Length > 0)
        {
            DurableFile.Write(Path.Join(run, ListName), Encoding.UTF8.GetBytes(list.ToString()));
        }

        if (config?.CoordinateNames is { Count: > 0 } names)
        {
            DurableFile.Write(Path.Join(run, ColumnsName), Encoding.UTF8.GetBytes(string.Join('\n', names) + "\n"));
        }
    }

    /// <summary>What the original files called the coordinates, which the copies cannot hold; null if they had no names.</summary>
    public static string[]? CoordinateNames(string run) =>
        Path.Join(run, ColumnsName) is var path && File.Exists(path) ? Lines(path) : null;

    /// <summary>Refuses a changed copy. Given a logger, also warns of an original that has changed since it was copied.</summary>
    public static void Verify(string run, Config config, ILogger? logger)
    {
        if (config.SampleFiles.Count == 0)
        {
            return;
        }

        (string Hash, string File)[] listed =
        [
            .. Lines(Path.Join(run, ListName))
                .Where(line => line.Length > HashLength + 2)
                .Select(line => (line[..HashLength], line[(HashLength + 2)..])),
        ];
        foreach ((string end, string copy) in config.SampleFiles)
        {
            if (!listed.Contains((Hash(copy), Names[end])))
            {
                throw UserText.Error(
                    copy,
                    "these samples have changed since the run began. Put the old file back, or train a new run."
                );
            }
        }

        foreach (
            (string hash, string source) in logger is null
                ? []
                : listed.Where(entry => Path.IsPathRooted(entry.File) && CanBeReadAgain(entry.File))
        )
        {
            if (!StillHas(source, hash))
            {
                logger!.LogWarning(
                    "{File} has changed since the run began. The run goes on with its own copy of the old samples; train a new run to use the new ones.",
                    source
                );
            }
        }
    }

    public static void Delete(string run)
    {
        string[] names = [.. Names.Values, .. Names.Values.Select(OriginFile.Beside), ListName, ColumnsName];
        foreach (string name in names)
        {
            File.Delete(Path.Join(run, name));
        }
    }

    private static string[] Lines(string path) =>
        InputFile.Decode(InputFile.Read(path, InputLimits.ConfigBytes), path).TrimEnd('\n').Split('\n');

    /// <summary>Pipes and devices report no length, and would block or never end.</summary>
    private static bool CanBeReadAgain(string path) =>
        File.Exists(path)
        && (File.ResolveLinkTarget(path, returnFinalTarget: true) ?? new FileInfo(path))
            is FileInfo { Exists: true, Length: > 0 and <= InputLimits.TableBytes };

    private static bool StillHas(string source, string hash)
    {
        try
        {
            return Hash(source) == hash;
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            // Someone else's run may name files that we cannot read, and it does not need them.
            return true;
        }
    }

    private static string Hash(string path)
    {
        using var stream = new FileStream(path, FileMode.Open, FileAccess.Read, FileShare.ReadWrite | FileShare.Delete);
        return Convert.ToHexStringLower(SHA256.HashData(stream));
    }
}
