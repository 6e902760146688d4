using System.Reflection;
using System.Text;
using MLBridge.Platform;
using MLBridge.Tables;
using MLBridge.Text;

namespace MLBridge.Configs;

/// <summary>The examples in configs/ and their samples, which the library carries as resources.</summary>
internal static class ExampleConfigs
{
    private const string Prefix = "configs/";
    private const string Extension = ".yaml";
    private const string EditorLine = "# yaml-language-server";

    private static readonly Assembly Library = typeof(ExampleConfigs).Assembly;

    /// <summary>The resource of each file under configs/, by its path there.</summary>
    private static readonly Dictionary<string, string> Resources = Library
        .GetManifestResourceNames()
        .Where(name => name.StartsWith(Prefix, StringComparison.Ordinal))
        .ToDictionary(name => name[Prefix.Length..].Replace('\\', '/'));

    public static string[] Names =>
        [.. Resources.Keys.Where(IsConfig).Select(file => file[..^Extension.Length]).Order(StringComparer.Ordinal)];

    /// <summary>The comment on an example's first line.</summary>
    public static string Summary(string name) => TextOf(name).Split('\n')[0].TrimStart('#', ' ');

    public static Config Load(string name) => Config.Parse(TextOf(name), Prefix + name + Extension, []);

    /// <exception cref="InputException">There is no such example, or another file is in its way.</exception>
    public static void Write(string asked, string path, bool withSchema)
    {
        string folder = Path.GetDirectoryName(path) ?? "";
        string heading = withSchema ? $"{EditorLine}: $schema={ConfigSchema.FileName}\n" : "";
        string text = heading + TextOf(Find(asked));
        List<(string Path, byte[] Bytes)> files =
        [
            .. Resources
                .Keys.Where(file => !IsConfig(file) && text.Contains($": {file}", StringComparison.Ordinal))
                .Select(file => (Path.Join(folder, file), BytesOf(file))),
            (path, Encoding.UTF8.GetBytes(text)),
        ];
        string? taken = files.FindLast(file => Differs(file.Path, file.Bytes)).Path;
        if (taken is not null)
        {
            throw UserText.Error(
                taken,
                "this file exists, and init overwrites nothing. Move it, or choose another place with --out."
            );
        }

        if (withSchema)
        {
            files.Add((Path.Join(folder, ConfigSchema.FileName), Encoding.UTF8.GetBytes(ConfigSchema.Text())));
        }

        foreach ((string file, byte[] bytes) in files)
        {
            OutputFile.Write(file, stream => stream.Write(bytes));
        }
    }

    private static bool IsConfig(string file) => file.EndsWith(Extension, StringComparison.Ordinal);

    private static string Find(string asked) =>
        Array.Find(Names, name => asked.Equals(name, StringComparison.OrdinalIgnoreCase) || asked == name + Extension)
        ?? throw new InputException($"there is no example {UserText.Quote(asked)}. {Spelling.Advice(asked, Names)}");

    private static bool Differs(string path, byte[] bytes) =>
        new FileInfo(path) is { Exists: true, Length: > 0 } file
        && (file.Length != bytes.Length || !File.ReadAllBytes(path).AsSpan().SequenceEqual(bytes));

    /// <summary>An example without its line for editors, which points at a schema beside it.</summary>
    private static string TextOf(string name)
    {
        string[] lines = Encoding.UTF8.GetString(BytesOf(name + Extension)).Split('\n');
        return string.Join('\n', lines.Where(line => !line.StartsWith(EditorLine, StringComparison.Ordinal)));
    }

    private static byte[] BytesOf(string file)
    {
        using var reader = new BinaryReader(Library.GetManifestResourceStream(Resources[file])!);
        return reader.ReadBytes((int)reader.BaseStream.Length);
    }
}
