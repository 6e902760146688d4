using System.CommandLine;
using System.CommandLine.Help;
using System.CommandLine.Invocation;

namespace MLBridge.Cli;

/// <summary>The standard help followed by an example, and the message for a command line that does not parse.</summary>
internal sealed class Usage(HelpAction standard) : SynchronousCommandLineAction
{
    public override bool ClearsParseErrors => true;

    public static UsageException Mistake(ParseResult parsed)
    {
        Verb? verb = parsed.CommandResult.Command as Verb;
        string cause = parsed.Errors[0].Message;
        if (parsed.UnmatchedTokens is [string word, ..])
        {
            string expected = verb is null ? "command" : "argument";
            cause = $"unknown {(word.StartsWith('-') ? "option" : expected)} '{word}'.";
        }

        return new UsageException($"{cause} See 'mlbridge {(verb is null ? "" : verb.Name + " ")}--help'.");
    }

    public override int Invoke(ParseResult parseResult)
    {
        int result = standard.Invoke(parseResult);
        string example = (parseResult.CommandResult.Command as Verb)?.Example ?? "train configs/paper.yaml --evaluate";
        TextWriter output = parseResult.InvocationConfiguration.Output;
        output.WriteLine("Example:");
        foreach (string line in example.Split('\n'))
        {
            output.WriteLine($"  mlbridge {line}");
        }

        return result;
    }
}
