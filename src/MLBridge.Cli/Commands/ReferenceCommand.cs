using System.CommandLine;
using System.Text.Json.Nodes;
using Microsoft.Extensions.Logging;

namespace MLBridge.Cli;

internal sealed class ReferenceCommand : Verb
{
    private readonly Argument<string> path;
    private readonly Option<string?> at;
    private readonly Option<bool> json;
    private readonly Option<string?> output;
    private readonly SetFlag settings;

    public ReferenceCommand()
        : base(
            "reference",
            "Solve a problem exactly, where that can be done: its cost, density and force.",
            "reference configs/paper.yaml --json\nreference configs/paper.yaml --out exact.csv"
        )
    {
        path = AddArgument("CONFIG", "A problem that is overdamped in one dimension, or has Gaussian ends.");
        at = AddOption<string?>(
            "--at",
            "POINTS",
            "A table with the columns t and q, and p if underdamped. Default, in one dimension: a grid."
        );
        json = AddOption<bool>(
            "--json",
            null,
            "Print the cost and the method as JSON. A table then goes only to --out."
        );
        output = AddTableOutput();
        settings = new SetFlag(this);
    }

    public override void Run(Session session)
    {
        BridgeConfig config = settings.Load(session, session.Get(path));
        BridgeProblem problem = config.Problem;
        string[] state = NumberTable.StateColumns(problem.Dynamics, problem.Dimension);
        PointTable? points = session.Get(at) is { } file
            ? new PointTable(NumberTable.Read(file, ["t", .. state], problem.Horizon))
            : null;
        ExactBridge exact = config.SolveExactly(points?.States);
        string figure = exact.IsDivergence ? "cost" : "objective";
        if (session.Get(json))
        {
            session.Out.WriteLine(new JsonObject { [figure] = exact.Cost, ["method"] = exact.Method }.ToJsonString());
            if (session.Get(output) is null)
            {
                return;
            }
        }

        session.Logger.LogInformation("the exact {Figure} is {Value:G7} ({Method})", figure, exact.Cost, exact.Method);
        NumberTable table = points is null ? exact.Tabulate() : exact.Tabulate(points.Times, points.States);
        session.Write(table, session.Get(output));
    }
}
