using System.CommandLine;
using System.Reflection;
using System.Text;
using Microsoft.Extensions.Logging;
using MLBridge.Configs;
using MLBridge.Platform;
using MLBridge.Tables;
using MLBridge.Text;

namespace MLBridge.Cli;

/// <summary>Writes one of the examples in configs/, which the program carries as resources, with the samples that it names.</summary>
internal sealed class InitCommand : Verb
{
    private const string Prefix = "configs/";
    private const string Extension = ".yaml";

    private readonly Argument<string> example = new("EXAMPLE")
    {
        Description = "The example to start from.",
        DefaultValueFactory = _ => "paper",
    };
    private readonly Option<string?> output;
    private readonly Option<bool> schema;
    private readonly Option<bool> list;

    public InitCommand()
        : base("init", "Write a commented config to start from.", "init\ninit erasure --out bit.yaml --schema")
    {
        Add(example);
        output = AddOption<string?>("--out", "FILE", "The config to write; by default bridge.yaml.");
        schema = AddOption<bool>(
            "--schema",
            null,
            "Also write the JSON Schema, for completion and checks in an editor."
        );
        list = AddOption<bool>("--list", null, "List the examples instead.");
    }

    private static Assembly Program => typeof(InitCommand).Assembly;

    /// <summary>The resource of each file under configs/, by its path there.</summary>
    private static Dictionary<string, string> Files =>
        Program
            .GetManifestResourceNames()
            .Where(name => name.StartsWith(Prefix, StringComparison.Ordinal))
            .ToDictionary(name => name[Prefix.Length..].Replace('\\', '/'));

    public static string[] Examples() =>
        [
            .. Files
                .Keys.Where(file => file.EndsWith(Extension, StringComparison.Ordinal))
                .Select(file => file[..^Extension.Length])
                .Order(StringComparer.Ordinal),
        ];

    public override void Run(Session session)
    {
        string[] names = Examples();
        if (session.Get(list))
        {
            int width = names.Max(name => name.Length) + 2;
            Array.ForEach(names, name =>
                session.Out.WriteLine(name.PadRight(width) + Text(name).Split('\n')[0].TrimStart('#', ' '))
            );
            return;
        }

        string asked = session.Get(example),
            path = session.Get(output) ?? "bridge.yaml",
            folder = Path.GetDirectoryName(path) ?? "";
        string text = Text(
            Array.Find(names, name =>
                asked.Equals(name, StringComparison.OrdinalIgnoreCase) || asked == name + Extension
            )
                ?? throw new InputException(
                    $"there is no example {UserText.Quote(asked)}. {Spelling.Advice(asked, names)}"
                )
        );
        text = (session.Get(schema) ? $"# yaml-language-server: $schema={ConfigSchema.FileName}\n" : "") + text;

        (string Path, byte[] Bytes)[] files =
        [
            .. Files
                .Keys.Where(file =>
                    !file.EndsWith(Extension, StringComparison.Ordinal)
                    && text.Contains($": {file}", StringComparison.Ordinal)
                )
                .Select(file => (Path.Join(folder, file), Bytes(file))),
            (path, Encoding.UTF8.GetBytes(text)),
        ];
        if (files.Any(file => Differs(file.Path, file.Bytes)))
        {
            throw UserText.Error(
                files.Last(file => Differs(file.Path, file.Bytes)).Path,
                "this file exists, and init overwrites nothing. Move it, or choose another place with --out."
            );
        }

        Array.ForEach(files, file => OutputFile.Write(file.Path, stream => stream.Write(file.Bytes)));
        if (session.Get(schema))
        {
            OutputFile.Write(Path.Join(folder, ConfigSchema.FileName), stream =>
                stream.Write(Encoding.UTF8.GetBytes(ConfigSchema.Text()))
            );
        }

        session.Logger.LogInformation("Wrote {Path}.", path);
    }

    private static bool Differs(string path, byte[] bytes) =>
        new FileInfo(path) is { Exists: true, Length: > 0 } file
        && (file.Length != bytes.Length || !File.ReadAllBytes(path).AsSpan().SequenceEqual(bytes));

    /// <summary>An example without its line for editors, which points at a schema beside it.</summary>
    private static string Text(string name) =>
        string.Join(
            '\n',
            Encoding
                .UTF8.GetString(Bytes(name + Extension))
                .Split('\n')
                .Where(line => !line.StartsWith("# yaml-language-server", StringComparison.Ordinal))
        );

    private static byte[] Bytes(string file)
    {
        using var reader = new BinaryReader(Program.GetManifestResourceStream(Files[file])!);
        return reader.ReadBytes((int)reader.BaseStream.Length);
    }
}
