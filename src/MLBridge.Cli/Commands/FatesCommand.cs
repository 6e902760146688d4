using System.CommandLine;

namespace MLBridge.Cli;

internal sealed class FatesCommand : Verb
{
    private readonly Argument<string> run;
    private readonly Option<string> from;
    private readonly Option<string> labels;
    private readonly Option<double?> start;
    private readonly Option<int?> count;
    private readonly TableFlags tables;
    private readonly Option<string?> output;
    private readonly ComputeFlags compute;

    public FatesCommand()
        : base(
            "fates",
            "For each row of a table, give the probability of ending in each group of the final samples.",
            "fates checkpoints/branching --from data/branching.csv --labels type --out fates.csv"
        )
    {
        run = AddArgument("RUN", "The folder that 'train' made.");
        from = AddOption<string>("--from", "TABLE", "The rows to start from.", required: true);
        labels = AddOption<string>(
            "--labels",
            "COLUMN",
            "The column of the final samples that names their groups.",
            required: true
        );
        start = AddOption<double?>(
            "--start",
            "T0",
            "The time of all rows. Default: each row's own if the table has times, and else that of the initial end."
        );
        count = AddOption<int?>("--count", "N", "The number of paths from each row. Default: 400.");
        tables = new TableFlags(this);
        output = AddTableOutput();
        compute = AddCompute();
    }

    public override void Run(Session session)
    {
        int? paths = session.GetBetween(count, 1, int.MaxValue);
        using Bridge bridge = Bridge.Open(session.Get(run), compute.Read(session));
        IReadOnlyList<string> groups = bridge.FinalLabels(session.Get(labels)!);
        PointTable points = tables.ReadTimedStarts(session, bridge, session.Get(from)!, session.Get(start));
        FateProbabilities fates = bridge.Fates(points.Times, points.States, groups, paths, compute.Seed(session));
        tables.Write(session, bridge, Tabulate(points.Times, fates), points.Ids, session.Get(output));
    }

    /// <summary>The time, the probability of each group, and then their errors.</summary>
    private static NumberTable Tabulate(double[] times, FateProbabilities fates)
    {
        int groups = fates.Groups.Count;
        var rows = new double[times.Length, 1 + (2 * groups)];
        for (int row = 0; row < times.Length; row++)
        {
            rows[row, 0] = times[row];
            for (int group = 0; group < groups; group++)
            {
                rows[row, 1 + group] = fates.Values[row, group];
                rows[row, 1 + groups + group] = fates.StandardErrors[row, group];
            }
        }

        IEnumerable<string> Named(string prefix) => fates.Groups.Select(group => prefix + group);
        return new NumberTable(["t", .. Named("fate_"), .. Named("error_")], rows);
    }
}
