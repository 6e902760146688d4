using System.CommandLine;
using System.CommandLine.Parsing;
using MLBridge.Runs;
using MLBridge.Tables;

namespace MLBridge.Cli;

/// <summary>
/// What a command line reads and writes, found from its words alone, and so in the same way for every command.
/// </summary>
internal static class CommandFiles
{
    public const string OutputFlag = "--out";

    /// <summary>The files that the words name, and those that configs and runs among them name in turn.</summary>
    /// <param name="parsed">The command line.</param>
    /// <param name="withCheckpoints">Whether to include runs' checkpoints, which come and go during training.</param>
    public static IEnumerable<string> Inputs(ParseResult parsed, bool withCheckpoints)
    {
        IEnumerable<string> sources = parsed
            .CommandResult.Children.OfType<ArgumentResult>()
            .SelectMany(argument => argument.Tokens)
            .SelectMany(word => Source(word.Value, withCheckpoints));

        // The value of --set is a path where it has the form KEY=PATH.
        IEnumerable<string> named = parsed
            .CommandResult.Children.OfType<OptionResult>()
            .Where(given => given.Option is (Option<string> or Option<string[]>) and not { Name: OutputFlag })
            .SelectMany(given => given.Tokens)
            .SelectMany(word => new[] { word.Value, word.Value.Split('=', 2)[^1] }.Distinct())
            .SelectMany(name => NamedFiles.Existing(name, folder: ""));
        return sources.Concat(named);
    }

    /// <summary>Refuses, before any work, an output file that could not be written at the end.</summary>
    public static void CheckOutput(ParseResult parsed)
    {
        if (Output(parsed) is { Option.HelpName: "FILE", Tokens: [.., var path] } && path.Value != "-")
        {
            OutputFile.Check(path.Value);
        }
    }

    private static OptionResult? Output(ParseResult parsed) =>
        parsed.CommandResult.Children.OfType<OptionResult>().FirstOrDefault(given => given.Option.Name == OutputFlag);

    private static IEnumerable<string> Source(string path, bool withCheckpoints)
    {
        if (RunFolder.IsRun(path))
        {
            return RunFolder.Settings(path).Concat(withCheckpoints ? RunFolder.Open(path).Checkpoints.List() : []);
        }

        return File.Exists(path) ? NamedFiles.InConfig(path).Prepend(path) : [];
    }
}
