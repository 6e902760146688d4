using System.CommandLine;
using System.Text.Json.Nodes;
using Microsoft.Extensions.Logging;
using MLBridge.Configs;
using MLBridge.Estimators;
using MLBridge.Evaluation;
using MLBridge.Paper;
using MLBridge.Tables;
using MLBridge.Text;

namespace MLBridge.Cli;

internal sealed class ReferenceCommand : Verb
{
    private readonly Argument<string> path;
    private readonly Option<string?> at;
    private readonly Option<bool> json;
    private readonly Option<string?> output;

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
    }

    public override void Run(Session session)
    {
        Config config = Config.Load(session.Get(path), []);
        BridgeProblem problem = config.Problem;
        config.LogSamples(session.Logger);
        PointTable? points = session.Get(at) is { } file
            ? PointTable.Read(file, problem.Dynamics, problem.Dimension, problem.Horizon)
            : null;
        ExactSolution exact;
        try
        {
            exact = ExactSolution.Of(problem, points?.States.Column(0) ?? []);
        }
        catch (InputException error)
        {
            throw error.Key is null ? UserText.Error(config.Path, error.Message, error) : config.Locate(error);
        }

        if (!double.IsFinite(exact.Cost))
        {
            throw UserText.Error(config.Path, "its exact cost is not finite. Check the units of its constants.");
        }

        if (session.Get(json))
        {
            session.Out.WriteLine(new JsonObject { ["cost"] = exact.Cost, ["method"] = exact.Method }.ToJsonString());
            if (session.Get(output) is null)
            {
                return;
            }
        }

        session.Logger.LogInformation(
            "{Message}",
            FormattableString.Invariant($"the exact cost is {exact.Cost:G7} ({exact.Method})")
        );
        string[] state = ColumnNames.State(problem.Dynamics, problem.Dimension);
        points ??= Grid(exact, problem.Horizon, ["t", .. state]);
        points.Write(
            session,
            session.Get(output),
            ["density", .. ColumnNames.Vector("grad_u", problem.Dimension), .. state.Select(name => "grad_" + name)],
            points.Times.Select((time, row) => Solution(exact, problem, row, time, Queries.Row(points.States, row)))
        );
    }

    /// <exception cref="InputException">The solution is not finite at the point.</exception>
    private static double[] Solution(ExactSolution exact, BridgeProblem problem, int row, double time, double[] state)
    {
        double[] cells = exact.At(Math.Clamp(time, 0, problem.Horizon), state);
        return Array.TrueForAll(cells, double.IsFinite)
            ? cells
            : throw new InputException(
                $"the solution is not finite at point {row + 1} ({Place.Describe(time, state, problem.Dimension)}). "
                    + "Give a point where both ends' potentials are defined and of moderate size."
            );
    }

    /// <summary>A grid over the bulk of the density; above one dimension, the origin alone.</summary>
    private static PointTable Grid(ExactSolution exact, double horizon, string[] columns)
    {
        double[][] axes = Array.ConvertAll(exact.Bulk ?? [], range =>
            Settings.Spaced(range.Low, range.High, exact.Bulk!.Length == 1 ? 201 : 41)
        );
        double[,] layer =
            axes.Length == 0 ? new double[1, columns.Length - 1] : Settings.States(axes[0], axes.ElementAtOrDefault(1));
        double[] times = Settings.Spaced(0, horizon, axes.Length == 1 ? 41 : 11);
        double[,] states = MathNet
            .Numerics.LinearAlgebra.CreateMatrix.Dense(
                times.Length * layer.GetLength(0),
                layer.GetLength(1),
                (row, i) => layer[row % layer.GetLength(0), i]
            )
            .ToArray();
        return new PointTable(columns, [.. times.SelectMany(time => Settings.Always(time, layer))], states);
    }
}
