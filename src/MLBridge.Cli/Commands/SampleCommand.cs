using System.CommandLine;

namespace MLBridge.Cli;

internal sealed class SampleCommand : Verb
{
    private const int DefaultCount = 1000;
    private const int MostFrames = 100_000;

    /// <summary>No larger table could be read back.</summary>
    private const int MostCells = 250_000_000;

    /// <summary>The states are held as a tensor, in standard units, in the user's, and as a table.</summary>
    private const int BytesPerNumber = 4 * sizeof(double);

    private static readonly string[] RowColumn = ["row"];
    private static readonly string[] FrameColumns = ["path", "t"];

    private readonly Argument<string> run;
    private readonly Option<double?> time;
    private readonly Option<int?> count;
    private readonly Option<string?> from;
    private readonly Option<double?> start;
    private readonly Option<int?> frames;
    private readonly Option<bool> weights;
    private readonly Option<bool> work;
    private readonly TableFlags tables;
    private readonly Option<string?> output;
    private readonly SetFlag settings;
    private readonly ComputeFlags compute;

    public SampleCommand()
        : base(
            "sample",
            "Simulate paths under the trained force, and give their states at one time or their whole trajectories.",
            "sample checkpoints/example --count 10000 --out final.npy\n"
                + "sample checkpoints/example --from points.csv --time 0.1\n"
                + "sample checkpoints/example --from points.csv --start 0.2 --time 0 --count 50\n"
                + "sample checkpoints/example --count 20 --frames 101"
        )
    {
        run = AddArgument("RUN", "The folder that 'train' made, or a config with a 'protocol'.");
        time = AddOption<double?>("--time", "T", "When to look. Default: at the final end.");
        count = AddOption<int?>(
            "--count",
            "N",
            $"The number of paths, drawn from the initial end. Default: {DefaultCount}. "
                + "With --from, the number from each row, which the column row then names. Default: 1."
        );
        from = AddOption<string?>("--from", "FILE", "Start from the rows of this table instead.");
        start = AddOption<double?>(
            "--start",
            "T0",
            "The time of those rows. If T is earlier, the paths go backward. Default: that of the initial end."
        );
        frames = AddOption<int?>(
            "--frames",
            "N",
            "Give whole trajectories: each path at N equally spaced times up to T, with the columns path and t."
        );
        weights = AddOption<bool>(
            "--weights",
            null,
            "Add the column weight: importance weights that make averages over the final end exact."
        );
        work = AddOption<bool>("--work", null, "Add the columns work and heat, of each path up to the horizon.");
        tables = new TableFlags(this);
        output = AddTableOutput();
        settings = new SetFlag(this);
        compute = AddCompute();
    }

    /// <summary>
    /// Whether an argument names a config in place of a run. Any other file is left to the run's errors.
    /// </summary>
    public static bool IsConfig(string path) =>
        File.Exists(path) && Path.GetExtension(path).ToUpperInvariant() is ".YAML" or ".YML" or ".JSON";

    public override void Run(Session session)
    {
        if (session.Get(start) is not null && session.Get(from) is null)
        {
            throw new UsageException("--start is the time of the rows of --from. Give that table too.");
        }

        bool choosesPaths =
            session.Get(from) is not null || session.Get(time) is not null || session.Get(frames) is not null;
        if (session.Get(weights) && choosesPaths)
        {
            throw new UsageException(
                "--weights are for paths from the initial end to the horizon. Leave out --from, --time and --frames."
            );
        }

        if (session.Get(work) && (choosesPaths || session.Get(weights)))
        {
            throw new UsageException(
                "--work is for plain paths from the initial end to the horizon. "
                    + "Leave out --from, --time, --frames and --weights."
            );
        }

        if (IsConfig(session.Get(run)))
        {
            SampleProtocol(session);
        }
        else
        {
            SampleRun(session);
        }
    }

    private void SampleProtocol(Session session)
    {
        tables.RequireNone(session);
        if (session.Get(from) is not null || session.Get(weights))
        {
            throw new UsageException("--from and --weights are for a trained run. Leave them out for a config.");
        }

        BridgeConfig config = settings.Load(session, session.Get(run));
        int paths = session.GetBetween(count, 1, int.MaxValue) ?? DefaultCount;
        double[] times = Times(session, 0, session.Get(time) ?? config.Horizon);
        string[] columns =
        [
            .. times.Length == 1 ? [] : FrameColumns,
            .. NumberTable.StateColumns(config.Dynamics, config.Dimension),
        ];
        RequireRoom((double)paths * times.Length * columns.Length);
        if (session.Get(work))
        {
            session.Write(config.SampleWork(paths, compute.Read(session)), session.Get(output));
            return;
        }

        double[][,] states = config.Trajectories(paths, times, compute.Read(session));
        session.Write(
            new NumberTable(columns, ByPath(times, states, pathsOfRow: null, columns.Length)),
            session.Get(output)
        );
    }

    private void SampleRun(Session session)
    {
        settings.RequireNone(session);
        using Bridge bridge = Bridge.Open(session.Get(run), compute.Read(session));
        double first = session.Get(start) ?? bridge.Problem.Start;
        double[] times = Times(session, first, session.Get(time) ?? bridge.Problem.Finish);
        NumberTable? given = tables.ReadStarts(session, bridge, session.Get(from), first);
        double[,]? starts = given?.Rows;
        int? asked = session.GetBetween(count, 1, int.MaxValue);
        int paths = asked ?? (starts is null ? DefaultCount : 1);
        int? pathsOfRow = starts is null ? null : asked;
        string[] state = NumberTable.StateColumns(bridge.Problem.Dynamics, bridge.Problem.Dimension);
        string[] leading = [.. pathsOfRow is null ? [] : RowColumn, .. times.Length == 1 ? [] : FrameColumns];
        string[] columns = [.. leading, .. state];
        RequireRoom((double)paths * (starts?.GetLength(0) ?? 1) * times.Length * columns.Length);

        int seed = compute.Seed(session);
        if (session.Get(work))
        {
            tables.Write(session, bridge, bridge.SampleWork(paths, seed), ids: null, session.Get(output));
            return;
        }

        if (session.Get(weights))
        {
            double[,] weighted = WithWeights(bridge.SampleWeighted(paths, seed));
            tables.Write(
                session,
                bridge,
                new NumberTable([.. state, "weight"], weighted),
                ids: null,
                session.Get(output)
            );
            return;
        }

        double[][,] states = starts is null
            ? bridge.Trajectories(paths, times, seed)
            : bridge.Follow(starts, first, times, paths, seed);
        double[,] rows = leading is [] ? states[0] : ByPath(times, states, pathsOfRow, columns.Length);
        tables.Write(session, bridge, new NumberTable(columns, rows), given?.Ids, session.Get(output));
    }

    private static void RequireRoom(double cells)
    {
        if (cells > MostCells || cells * BytesPerNumber > GC.GetGCMemoryInfo().TotalAvailableMemoryBytes)
        {
            throw new UsageException(
                FormattableString.Invariant($"a table of {cells:G3} numbers is too large to hold. ")
                    + "Ask for fewer paths or frames, in several calls with different seeds."
            );
        }
    }

    private static double[,] WithWeights(WeightedSamples samples)
    {
        int width = samples.Positions.GetLength(1);
        double[,] rows = new double[samples.Weights.Count, width + 1];
        for (int row = 0; row < samples.Weights.Count; row++)
        {
            Array.Copy(samples.Positions, row * width, rows, row * (width + 1), width);
            rows[row, width] = samples.Weights[row];
        }

        return rows;
    }

    /// <summary>
    /// A row for each path and time: the row that it started from if those are repeated, its number and the time if
    /// there are several times, and the state.
    /// </summary>
    private static double[,] ByPath(double[] times, double[][,] states, int? pathsOfRow, int columns)
    {
        int width = states[0].GetLength(1);
        int leading = columns - width;
        double[,] rows = new double[states[0].GetLength(0) * times.Length, columns];
        for (int row = 0; row < rows.GetLength(0); row++)
        {
            (int path, int frame) = Math.DivRem(row, times.Length);
            if (pathsOfRow is { } repeats)
            {
                rows[row, 0] = path / repeats;
            }

            if (times.Length > 1)
            {
                rows[row, leading - 2] = path;
                rows[row, leading - 1] = times[frame];
            }

            Array.Copy(states[frame], path * width, rows, (row * columns) + leading, width);
        }

        return rows;
    }

    private double[] Times(Session session, double first, double last)
    {
        if (session.GetBetween(frames, 2, MostFrames) is not { } number)
        {
            return [last];
        }

        double spacing = (last - first) / (number - 1);
        return [.. Enumerable.Range(0, number - 1).Select(frame => first + (frame * spacing)), last];
    }
}
