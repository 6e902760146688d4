using System.CommandLine;
using System.CommandLine.Parsing;

namespace MLBridge.Cli;

/// <summary>What a command line reads, writes and asks for, found from its words alone.</summary>
internal static class CommandWords
{
    private const string OutputFlag = "--out";

    /// <summary>Each machine of a job may need its own.</summary>
    private static readonly string[] LocalFlags = ["--threads", "--device"];

    /// <summary>The words that may name files, and the files that configs and runs among them name in turn.</summary>
    public static IEnumerable<string> Inputs(ParseResult parsed)
    {
        IEnumerable<string> sources = Arguments(parsed).SelectMany(SafeFiles.InputsOf);

        // The value of --set is a path where it has the form KEY=PATH.
        IEnumerable<string> named = Options(parsed)
            .Where(given => given.Option is (Option<string> or Option<string[]>) and not { Name: OutputFlag })
            .SelectMany(given => given.Tokens)
            .SelectMany(word => new[] { word.Value, word.Value.Split('=', 2)[^1] }.Distinct());
        return sources.Concat(named);
    }

    /// <summary>The file that the result goes to, unless that is a folder or standard output.</summary>
    public static string? OutputFile(ParseResult parsed)
    {
        OptionResult? output = Options(parsed).FirstOrDefault(given => given.Option.Name == OutputFlag);
        return output is { Option.HelpName: "FILE", Tokens: [.., { Value: not "-" } path] } ? path.Value : null;
    }

    /// <summary>A phrase for each word that decides the result or its place.</summary>
    public static IEnumerable<string> Settings(ParseResult parsed)
    {
        IEnumerable<string> options = Options(parsed)
            .Where(given => !given.Implicit && !LocalFlags.Contains(given.Option.Name))
            .OrderBy(given => given.Option.Name, StringComparer.Ordinal)
            .Select(Describe);
        IEnumerable<string> arguments = Arguments(parsed).Select(word => $"'{Path.GetFullPath(word)}'");
        return [$"the command '{parsed.CommandResult.Command.Name}'", .. options, .. arguments];
    }

    private static string Describe(OptionResult given)
    {
        bool isOutput = given.Option.Name == OutputFlag;
        IEnumerable<string> values = given.Tokens.Select(word => isOutput ? Path.GetFullPath(word.Value) : word.Value);
        return $"'{string.Join(' ', values.Prepend(given.Option.Name))}'";
    }

    private static IEnumerable<OptionResult> Options(ParseResult parsed) =>
        parsed.CommandResult.Children.OfType<OptionResult>();

    private static IEnumerable<string> Arguments(ParseResult parsed) =>
        parsed
            .CommandResult.Children.OfType<ArgumentResult>()
            .SelectMany(given => given.Tokens, (_, word) => word.Value);
}
