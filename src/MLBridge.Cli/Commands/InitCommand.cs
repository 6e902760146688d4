using System.CommandLine;
using Microsoft.Extensions.Logging;

namespace MLBridge.Cli;

internal sealed class InitCommand : Verb
{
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

    public override void Run(Session session)
    {
        if (session.Get(list))
        {
            ListExamples(session.Out);
            return;
        }

        string path = session.Get(output) ?? "bridge.yaml";
        BridgeConfig.WriteExample(session.Get(example), path, session.Get(schema));
        session.Logger.LogInformation("Wrote {Path}.", path);
    }

    private static void ListExamples(TextWriter output)
    {
        int width = BridgeConfig.Examples.Keys.Max(name => name.Length) + 2;
        foreach ((string name, string summary) in BridgeConfig.Examples)
        {
            output.WriteLine(name.PadRight(width) + summary);
        }
    }
}
