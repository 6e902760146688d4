using System.CommandLine;
using MLBridge.Platform;
using MLBridge.References;
using MLBridge.Runs;
using MLBridge.Tables;
using MLBridge.Text;

namespace MLBridge.Cli;

internal sealed class SampleCommand : Verb
{
    private const int DefaultCount = 1000;

    /// <summary>The states are held as a tensor, in standard units, in the user's, and as a table.</summary>
    private const int BytesPerNumber = 4 * sizeof(double);

    private readonly Argument<string> run;
    private readonly Option<double?> time;
    private readonly Option<int?> count;
    private readonly Option<string?> from;
    private readonly Option<int?> frames;
    private readonly Option<string?> output;
    private readonly ComputeFlags compute;

    public SampleCommand()
        : base(
            "sample",
            "Simulate paths under the trained force, and give their states at one time or their whole trajectories.",
            "sample checkpoints/example --count 10000 --out final.npy\nsample checkpoints/example --from points.csv --time 0.1\nsample checkpoints/example --count 20 --frames 101"
        )
    {
        run = AddArgument("RUN", "The folder that 'train' made.");
        time = AddOption<double?>("--time", "T", "When to look. Default: the horizon.");
        count = AddOption<int?>(
            "--count",
            "N",
            $"The number of paths, drawn from the initial end. Default: {DefaultCount}."
        );
        from = AddOption<string?>("--from", "FILE", "Start one path, at time 0, from each row of this table instead.");
        frames = AddOption<int?>(
            "--frames",
            "N",
            "Give whole trajectories: each path at N equally spaced times from 0 to T, with the columns path and t."
        );
        output = AddTableOutput();
        compute = AddCompute();
    }

    public override void Run(Session session)
    {
        if (session.Get(count) is not null && session.Get(from) is not null)
        {
            throw new InputException("--count and --from both say which paths to follow. Give one of them.");
        }

        using Bridge bridge = session.Open(session.Get(run), compute);
        string[] columns = ColumnNames.State(bridge.Problem.Dynamics, bridge.Problem.Dimension);
        double until = session.Get(time) ?? bridge.Problem.Horizon;
        bridge.StandardTime(until);
        double[] times = session.Get(frames) is { } asked
            ? [.. new UniformGrid(0, until, Guard.Between(asked, 2, 100_000, frames.Name)).Positions()[..^1], until]
            : [until];
        double[,]? starts = session.Get(from) is { } file ? ReadStarts(session, file, bridge, columns) : null;
        int paths =
                starts?.GetLength(0) ?? Guard.Between(session.Get(count) ?? DefaultCount, 1, int.MaxValue, count.Name),
            seed = session.Requested(compute).Seed;

        double numbers = (double)paths * times.Length * (columns.Length + (times.Length > 1 ? 2 : 0));
        if (
            numbers > InputLimits.TableCells
            || numbers * BytesPerNumber > GC.GetGCMemoryInfo().TotalAvailableMemoryBytes
        )
        {
            throw new InputException(
                FormattableString.Invariant(
                    $"a table of {numbers:G3} numbers is too large to hold. Ask for fewer paths or frames, in several calls with different seeds."
                )
            );
        }

        double[][,] states = starts is null
            ? bridge.Trajectories(paths, times, seed)
            : bridge.Trajectories(starts, times, seed);
        TableWriter.Write(
            session.Get(output),
            session.Out,
            times.Length == 1 ? columns : ["path", "t", .. columns],
            times.Length == 1 ? states[0] : ByPath(times, states)
        );
    }

    /// <summary>Positions, or with inertia whole states if the table has momenta.</summary>
    private double[,] ReadStarts(Session session, string file, Bridge bridge, string[] columns)
    {
        Table table = Table.Read(file);
        int dimension = bridge.Problem.Dimension;
        if (columns.Length > dimension && (table.Has(columns[dimension]) || table.IsUnnamed(columns.Length)))
        {
            return table.Select(columns);
        }

        SampleSelection starts = SampleSelection.Of(table, new TableChoice(), dimension);
        if (SampleCopies.CoordinateNames(session.Get(run)) is { } names && names.Length == dimension)
        {
            starts = ColumnMatching.FollowRun(starts, names);
        }

        double[,] points = starts.Points(dimension);
        foreach (TableNote note in starts.Notes(from.Name))
        {
            note.Log(session.Logger);
        }

        return points;
    }

    private static double[,] ByPath(double[] times, double[][,] states)
    {
        int width = states[0].GetLength(1);
        double[,] rows = new double[states[0].GetLength(0) * times.Length, width + 2];
        for (int row = 0; row < rows.GetLength(0); row++)
        {
            (int path, int frame) = Math.DivRem(row, times.Length);
            (rows[row, 0], rows[row, 1]) = (path, times[frame]);
            Array.Copy(states[frame], path * width, rows, (row * (width + 2)) + 2, width);
        }

        return rows;
    }
}
