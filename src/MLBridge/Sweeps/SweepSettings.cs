using System.Globalization;
using System.Security.Cryptography;
using System.Text;
using System.Text.Json;
using MLBridge.Configs;
using MLBridge.Platform;
using MLBridge.Runs;
using MLBridge.Tables;
using MLBridge.Text;

namespace MLBridge.Sweeps;

/// <summary>
/// All that the runs of a sweep have in common. Its folder keeps a record of that, so that a table never mixes runs of
/// different settings.
/// </summary>
/// <param name="ConfigPath">The config.</param>
/// <param name="Keys">What varies.</param>
/// <param name="Assignments">Overrides for every run.</param>
/// <param name="Compute">The keys of <c>compute</c> that are overridden and decide results, with their values.</param>
/// <param name="Paths">The paths of each report; null for the default.</param>
internal sealed record SweepSettings(
    string ConfigPath,
    SweptKey[] Keys,
    IReadOnlyList<string> Assignments,
    IReadOnlyDictionary<string, string> Compute,
    int? Paths
)
{
    private const string RecordName = "sweep.json";
    private const string FilePrefix = "the file ";

    /// <summary>Every choice of one value for each key. The last key changes fastest.</summary>
    /// <exception cref="InputException">The keys contradict each other or the other settings.</exception>
    public IEnumerable<string[]> Combinations()
    {
        RequireSoundKeys();
        IEnumerable<string[]> combinations =
        [
            [],
        ];
        foreach (SweptKey key in Keys)
        {
            combinations = combinations.SelectMany(
                earlier => key.Values,
                (earlier, value) => (string[])[.. earlier, value]
            );
        }

        return combinations;
    }

    public string[] AssignmentsOf(IEnumerable<string> values) =>
        [.. Assignments, .. Keys.Zip(values, (key, value) => $"{key.Key}={value}")];

    /// <summary>The config of the first run that has a sound one. A bad value fails its own runs alone.</summary>
    /// <exception cref="InputException">None has, as when a key is misspelt.</exception>
    public Config FirstSoundConfig()
    {
        bool isStream = FileIdentity.Descriptor(FileIdentity.Resolve(ConfigPath)) is not null;
        if (isStream || Posix.Status(Path.GetFullPath(ConfigPath)) is { IsRegular: false })
        {
            throw UserText.Error(ConfigPath, "a sweep reads its config for every run. Give a plain file.");
        }

        InputException? first = null;
        foreach (string[] values in Combinations())
        {
            try
            {
                Config config = Config.Load(ConfigPath, AssignmentsOf(values));
                _ = config.Problem;
                return config;
            }
            catch (InputException error)
            {
                first ??= error;
            }
        }

        throw first!;
    }

    /// <summary>Makes a folder this sweep's, or checks that it is. Several processes may do so at once.</summary>
    /// <exception cref="InputException">The folder holds something else.</exception>
    public void Claim(string folder)
    {
        string path = Path.Join(folder, RecordName);
        bool IsVisible(string entry) => !Path.GetFileName(entry).StartsWith('.');
        bool isUsed =
            File.Exists(folder) || (Directory.Exists(folder) && Directory.GetFileSystemEntries(folder).Any(IsVisible));
        Dictionary<string, string> present = Describe();
        if (File.Exists(path))
        {
            Dictionary<string, string> recorded = Read(path);
            RequireSame(recorded, present, folder);
            if (present.Keys.All(recorded.ContainsKey))
            {
                return;
            }

            present = recorded.UnionBy(present, entry => entry.Key).ToDictionary();
        }
        else if (isUsed)
        {
            throw UserText.Error(folder, "it exists, and is neither a sweep nor an empty folder. Choose another.");
        }

        string json = ReportText.Json(JsonSerializer.SerializeToNode(present)!.AsObject());
        OutputFile.Write(path, stream => stream.Write(Encoding.UTF8.GetBytes(json)));
    }

    private static Dictionary<string, string> Read(string path)
    {
        try
        {
            return JsonSerializer.Deserialize<Dictionary<string, string>>(InputFile.ReadText(path)) ?? [];
        }
        catch (JsonException error)
        {
            throw UserText.Error(path, "this record is damaged. Put it back, or sweep into another folder.", error);
        }
    }

    /// <summary>Files come and go with the values that name them.</summary>
    private static void RequireSame(Dictionary<string, string> then, Dictionary<string, string> now, string folder)
    {
        foreach (string key in then.Keys.Union(now.Keys))
        {
            string? before = then.GetValueOrDefault(key);
            string? after = now.GetValueOrDefault(key);
            bool isFile = key.StartsWith(FilePrefix, StringComparison.Ordinal);
            if (before == after || (isFile && (before is null || after is null)))
            {
                continue;
            }

            static string Show(string? value) => value is null or "" ? "not given" : UserText.Quote(value);
            string change = isFile ? "has changed" : $"was {Show(before)} and is now {Show(after)}";
            throw UserText.Error(
                folder,
                $"it holds a sweep with other settings: {UserText.Printable(key)} {change}. "
                    + "Put that back, or choose another folder with --out."
            );
        }
    }

    private void RequireSoundKeys()
    {
        double runs = Keys.Aggregate(1.0, (product, key) => product * key.Values.Length);
        if (Keys is [] || runs > SweptKey.MostRuns)
        {
            throw new InputException($"a sweep needs a key to vary, and can have {SweptKey.MostRuns} runs at most.");
        }

        string[] given =
        [
            .. Keys.Select(key => key.Key),
            .. Assignments.Select(assignment => assignment.Split('=')[0].Trim()),
            .. Compute.Keys,
        ];
        if (Keys.FirstOrDefault(key => given.Count(key.Is) > 1) is { } twice)
        {
            throw new InputException($"{UserText.Quote(twice.Name)} is swept, and given again. Give it once.");
        }
    }

    /// <summary>
    /// The values of the swept keys are left out, so that a sweep can grow. So are the plots' labels.
    /// </summary>
    private Dictionary<string, string> Describe()
    {
        var entries = new Dictionary<string, string>
        {
            ["--over"] = string.Join(" ", Keys.Select(key => key.Name)),
            ["--set"] = string.Join(" ", Assignments),
            ["--paths"] = Convert.ToString(Paths, CultureInfo.InvariantCulture)!,
        };
        ConfigValue[] values = ConfigValues.Of(InputFile.ReadText(ConfigPath), ConfigPath);
        foreach (ConfigValue value in values.Where(value => ConfigNode.Plain(value.Key.Split('.')[0]) != "AXES"))
        {
            entries[value.Key] = value.Text;
        }

        foreach ((string key, string value) in Compute)
        {
            entries[key] = value;
        }

        string[] overrides =
        [
            .. Assignments.Select(text => text.Split('=', 2)[^1]),
            .. Keys.SelectMany(key => key.Values),
        ];
        string home = Path.GetDirectoryName(Path.GetFullPath(ConfigPath))!;
        foreach (string file in NamedFiles.InConfig(ConfigPath).Concat(NamedFiles.Existing(overrides)).Distinct())
        {
            using FileStream stream = File.OpenRead(file);
            entries[FilePrefix + Path.GetRelativePath(home, file)] = Convert.ToHexStringLower(SHA256.HashData(stream));
        }

        return entries;
    }
}
