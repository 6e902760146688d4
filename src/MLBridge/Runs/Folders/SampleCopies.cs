using System.Security.Cryptography;
using System.Text;
using Microsoft.Extensions.Logging;
using MLBridge.Configs;
using MLBridge.Platform;
using MLBridge.Tables;
using MLBridge.Text;

namespace MLBridge.Runs;

/// <summary>
/// A run's own copies of its samples, so that it can be moved, and a list in the format of <c>sha256sum</c> of them and
/// of the files that they came from, so that a change to either is noticed.
/// </summary>
internal static class SampleCopies
{
    private const int HashLength = 2 * SHA256.HashSizeInBytes;
    private const string Gap = "  ";

    /// <inheritdoc cref="RunLayout.Samples"/>
    public static IReadOnlyDictionary<string, string> Names => RunLayout.Samples;

    public static void Write(string run, BridgeProblem problem, Config? config)
    {
        IEnumerable<Entry> originals = (config?.SampleFiles.Values.Concat(config.OtherFiles.Values) ?? [])
            .Distinct()
            .Where(source => CanBeReadAgain(source) && !source.Contains('\n'))
            .Select(source => new Entry(Hash(source), source));
        string network = Path.Join(run, RunLayout.Network);
        List<string> ofEnergies = EnergyCopies.Write(
            run,
            problem,
            config?.Constants ?? ProblemText.ConstantsOf(problem)
        );
        Entry?[] entries =
        [
            .. problem.Ends.Select(end => Copy(run, Names[end.Key], end.End)),
            .. LayoutFiles
                .Write(run, problem)
                .Concat(ofEnergies)
                .Select(name => new Entry(Hash(Path.Join(run, name)), name)),
            .. File.Exists(network) ? [new Entry(Hash(network), RunLayout.Network)] : Array.Empty<Entry>(),
            .. originals,
        ];
        WriteLines(run, RunLayout.SampleList, [.. entries.OfType<Entry>().Select(entry => entry.Line)]);
    }

    /// <exception cref="InputException">A copy has changed.</exception>
    public static void Verify(string run, Config config)
    {
        var hashes = config.SampleFiles.ToDictionary(file => file.Key, file => Task.Run(() => Hash(file.Value)));
        foreach ((string end, string copy) in config.SampleFiles)
        {
            if (!Listed(run).Contains(new Entry(hashes[end].GetAwaiter().GetResult(), Names[end])))
            {
                throw UserText.Error(
                    copy,
                    "these samples have changed since the run began. Put the old file back, or train a new run."
                );
            }
        }

        string[] ofSamples = config.SampleFiles.Count == 0 ? [] : [RunLayout.SampleLayout, RunLayout.LeftOut];
        string[] ofNetwork = config.Training.Network.File is null ? [] : [RunLayout.Network];
        IEnumerable<string> ofEnergies = config.OtherFiles.Values.Select(file => Path.GetFileName(file)).Distinct();
        foreach (string name in ofSamples.Concat(ofNetwork).Concat(ofEnergies))
        {
            string path = Path.Join(run, name);
            string? listed = Listed(run).FirstOrDefault(entry => entry.File == name)?.Sha256;
            if (listed != (File.Exists(path) ? Hash(path) : null))
            {
                throw UserText.Error(
                    path,
                    "this file has changed since the run began. Put the old one back, or train a new run."
                );
            }
        }
    }

    public static void WarnOfChangedOriginals(string run, ILogger logger)
    {
        if (!File.Exists(Path.Join(run, RunLayout.SampleList)))
        {
            return;
        }

        foreach (Entry original in Listed(run).Where(entry => Path.IsPathRooted(entry.File) && HasChanged(entry)))
        {
            logger.LogWarning(
                "{File} has changed since the run began. The run goes on with its own copy of the old file; "
                    + "train a new run to use the new one.",
                original.File
            );
        }
    }

    public static void Delete(string run)
    {
        IEnumerable<string> origins = Names.Values.Select(OriginFile.Beside);
        string[] names =
        [
            .. RunLayout.Copies,
            .. origins,
            RunLayout.SampleList,
            RunLayout.ColumnList,
            RunLayout.SampleLayout,
            RunLayout.LeftOut,
        ];
        foreach (string name in names)
        {
            File.Delete(Path.Join(run, name));
        }
    }

    public static string Hash(string path)
    {
        using var stream = new FileStream(path, FileMode.Open, FileAccess.Read, FileShare.ReadWrite | FileShare.Delete);
        return Convert.ToHexStringLower(SHA256.HashData(stream));
    }

    /// <summary>Any weights are the last column. Null for an end that has no samples.</summary>
    private static Entry? Copy(string run, string name, End end)
    {
        if (end.Points is not { } points)
        {
            return null;
        }

        string path = Path.Join(run, name);
        using var bytes = new MemoryStream();
        Npy.Write(bytes, end.Weights is { } weights ? Matrices.Beside(points, Matrices.OfColumn(weights)) : points);
        DurableFile.Write(path, bytes.ToArray());
        if (end.Origin is { } origin)
        {
            OriginFile.Write(path, origin);
        }

        return new Entry(Hash(path), name);
    }

    private static void WriteLines(string run, string name, IReadOnlyList<string> lines)
    {
        if (lines.Count > 0)
        {
            DurableFile.Write(Path.Join(run, name), Encoding.UTF8.GetBytes(string.Join('\n', lines) + "\n"));
        }
    }

    private static string[] ReadLines(string run, string name) =>
        InputFile.ReadText(Path.Join(run, name)).TrimEnd('\n').Split('\n');

    private static IEnumerable<Entry> Listed(string run) =>
        ReadLines(run, RunLayout.SampleList)
            .Where(line => line.Length > HashLength + Gap.Length)
            .Select(line => new Entry(line[..HashLength], line[(HashLength + Gap.Length)..]));

    /// <summary>Pipes and devices report no length, and would block or never end.</summary>
    private static bool CanBeReadAgain(string path)
    {
        if (!File.Exists(path))
        {
            return false;
        }

        FileSystemInfo target = File.ResolveLinkTarget(path, returnFinalTarget: true) ?? new FileInfo(path);
        return target is FileInfo { Exists: true, Length: > 0 and <= InputLimits.TableBytes };
    }

    private static bool HasChanged(Entry original)
    {
        try
        {
            return CanBeReadAgain(original.File) && Hash(original.File) != original.Sha256;
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            // Someone else's run may name files that we cannot read, and it does not need them.
            return false;
        }
    }

    private sealed record Entry(string Sha256, string File)
    {
        public string Line => Sha256 + Gap + File;
    }
}
