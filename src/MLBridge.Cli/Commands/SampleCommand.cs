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

    private readonly Argument<string> run;
    private readonly Option<double?> time;
    private readonly Option<int?> count;
    private readonly Option<string?> from;
    private readonly Option<int?> frames;
    private readonly Option<bool> weights;
    private readonly Option<string?> output;
    private readonly ComputeFlags compute;

    public SampleCommand()
        : base(
            "sample",
            "Simulate paths under the trained force, and give their states at one time or their whole trajectories.",
            "sample checkpoints/example --count 10000 --out final.npy\n"
                + "sample checkpoints/example --from points.csv --time 0.1\n"
                + "sample checkpoints/example --count 20 --frames 101"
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
        weights = AddOption<bool>(
            "--weights",
            null,
            "Add the column weight: importance weights that make averages over the final end exact."
        );
        output = AddTableOutput();
        compute = AddCompute();
    }

    public override void Run(Session session)
    {
        if (session.Get(count) is not null && session.Get(from) is not null)
        {
            throw new UsageException("--count and --from both say which paths to follow. Give one of them.");
        }

        bool choosesPaths =
            session.Get(from) is not null || session.Get(time) is not null || session.Get(frames) is not null;
        if (session.Get(weights) && choosesPaths)
        {
            throw new UsageException(
                "--weights are for paths from the initial end to the horizon. Leave out --from, --time and --frames."
            );
        }

        using Bridge bridge = Bridge.Open(session.Get(run), compute.Read(session));
        double[] times = Times(session, bridge.Problem.Horizon);
        double[,]? starts = session.Get(from) is { } file ? bridge.ReadStarts(file) : null;
        int paths = starts?.GetLength(0) ?? session.GetBetween(count, 1, int.MaxValue) ?? DefaultCount;
        string[] state = NumberTable.StateColumns(bridge.Problem.Dynamics, bridge.Problem.Dimension);
        string[] columns = times.Length == 1 ? state : ["path", "t", .. state];
        RequireRoom((double)paths * times.Length * columns.Length);

        int seed = compute.Seed(session);
        if (session.Get(weights))
        {
            double[,] weighted = WithWeights(bridge.SampleWeighted(paths, seed));
            session.Write(new NumberTable([.. state, "weight"], weighted), session.Get(output));
            return;
        }

        double[][,] states = starts is null
            ? bridge.Trajectories(paths, times, seed)
            : bridge.Trajectories(starts, times, seed);
        double[,] rows = times.Length == 1 ? states[0] : ByPath(times, states);
        session.Write(new NumberTable(columns, rows), session.Get(output));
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

    /// <summary>A row for each path and time: the path's number, the time and the state.</summary>
    private static double[,] ByPath(double[] times, double[][,] states)
    {
        const int Leading = 2;
        int width = states[0].GetLength(1);
        double[,] rows = new double[states[0].GetLength(0) * times.Length, Leading + width];
        for (int row = 0; row < rows.GetLength(0); row++)
        {
            (int path, int frame) = Math.DivRem(row, times.Length);
            rows[row, 0] = path;
            rows[row, 1] = times[frame];
            Array.Copy(states[frame], path * width, rows, (row * (Leading + width)) + Leading, width);
        }

        return rows;
    }

    private double[] Times(Session session, double horizon)
    {
        double last = session.Get(time) ?? horizon;
        if (session.GetBetween(frames, 2, MostFrames) is not { } number)
        {
            return [last];
        }

        double spacing = last / (number - 1);
        return [.. Enumerable.Range(0, number - 1).Select(frame => frame * spacing), last];
    }
}
