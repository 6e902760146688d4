using System.CommandLine;
using MLBridge.Evaluation;
using MLBridge.Tables;
using MLBridge.Text;

namespace MLBridge.Cli;

internal sealed class PredictCommand : Verb
{
    private readonly Argument<string> run;
    private readonly Option<string> at;
    private readonly Option<string?> output;
    private readonly ComputeFlags compute;

    public PredictCommand()
        : base(
            "predict",
            "Give the trained ∇U, which is minus the force, at a table of times and positions.",
            "predict checkpoints/example --at points.csv"
        )
    {
        run = AddArgument("RUN", "The folder that 'train' made.");
        at = AddOption<string>("--at", "POINTS", "A table with the columns t and q, or t, q1, q2, ….", required: true);
        output = AddTableOutput();
        compute = AddCompute();
    }

    public override void Run(Session session)
    {
        using Bridge bridge = session.Open(session.Get(run), compute);
        int dimension = bridge.Problem.Dimension;
        string[] given = ["t", .. ColumnNames.Vector("q", dimension)];
        Table table = Table.Read(session.Get(at)!);
        double[,] points = table.Select(given);
        double[] times = points.Column(0);
        for (int row = 0; row < times.Length; row++)
        {
            try
            {
                bridge.StandardTime(times[row]);
            }
            catch (InputException error)
            {
                throw UserText.Error(table.Place(row), error.Message, error);
            }
        }

        double[,] positions = new double[times.Length, dimension],
            rows = new double[times.Length, given.Length + dimension];
        Rows.Copy(points, 1, positions, 0, dimension);
        Rows.Copy(points, 0, rows, 0, given.Length);
        Rows.Copy(bridge.Gradient(times, positions), 0, rows, given.Length, dimension);
        TableWriter.Write(
            session.Get(output),
            session.Out,
            [.. given, .. ColumnNames.Vector("grad_u", dimension)],
            rows
        );
    }
}

/// <summary>Rearranges the columns of tables.</summary>
file static class Rows
{
    public static void Copy(double[,] source, int from, double[,] target, int to, int columns)
    {
        for (int row = 0; row < source.GetLength(0); row++)
        {
            Array.Copy(source, (row * source.GetLength(1)) + from, target, (row * target.GetLength(1)) + to, columns);
        }
    }
}
