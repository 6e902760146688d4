using MLBridge.Platform;
using MLBridge.Tables;

namespace MLBridge.Tests.Cli;

public sealed class FatesCommandTests : IDisposable
{
    private const string Training = "training={refinements: 0, paths: 512, phases: [{iterations: 2, updates: 10}]}";

    private readonly Scratch scratch = new();

    private string Run => scratch["run"];

    private string Cells => scratch["cells.csv"];

    public void Dispose() => scratch.Dispose();

    [Fact]
    public void EachRowStartsAtItsOwnTimeAndKeepsItsId()
    {
        TrainExample();

        Shell
            .Run("fates", Run, "--from", Cells, "--labels", "Type", "--count", 5, "--out", scratch["fates.csv"])
            .Succeeded();

        Table given = Table.Read(Cells);
        Table fates = Table.Read(scratch["fates.csv"]);
        Assert.StartsWith("cell,t,fate_glia,fate_neuron,fate_progenitor,error_glia,", File.ReadAllText(fates.Path));
        Assert.Equal(given.Texts(0), fates.Texts(0));
        Assert.Equal(given.Select("day"), fates.Select("t"));

        // The last 500 rows are the final samples themselves.
        IEnumerable<double> isNeuron = given.Texts(2).Select(type => type == "neuron" ? 1.0 : 0);
        Assert.Equal(isNeuron.TakeLast(500), fates.Select("fate_neuron").Column(0).TakeLast(500));

        Outcome mixed = Shell.Run("sample", Run, "--from", Cells, "--start", 1, "--time", 1).Succeeded();
        Assert.Contains("1500 of them have another 'day'", mixed.Error);
        Assert.Contains(
            "Give one of type, day.",
            Shell.Run("fates", Run, "--from", Cells, "--labels", "kind").Failed()
        );
        Assert.Contains(
            "'start' is 5",
            Shell.Run("fates", Run, "--from", Cells, "--labels", "type", "--start", 5).Failed()
        );
    }

    [Fact]
    public void PathsAndArrowsAreDrawnOverTheSamples()
    {
        TrainExample();
        using Bridge bridge = Bridge.Load(Run);

        Chart byTime = bridge.PathChart();
        Chart byLabel = bridge.PathChart("type");

        static IEnumerable<string> Legend(Chart chart) =>
            chart.Panels[0].Series.Where(series => series.X.Count > 0).Select(series => series.Label).OfType<string>();
        Assert.Equal(["t = 0", "t = 1", "t = 2", "t = 4"], Legend(byTime));
        Assert.Equal(["progenitor", "neuron", "glia"], Legend(byLabel));

        // Cells mature along the first main axis.
        ChartSeries arrows = Assert.Single(byTime.Panels[1].Series, series => series.Style == SeriesStyle.Arrows);
        Assert.NotEmpty(arrows.X);
        Assert.All(arrows.X.Chunk(2), ends => Assert.True(ends[1] > ends[0]));
        Assert.NotEmpty(MLBridge.Cli.Plots.ChartPainter.ToPng(byLabel));
        Assert.Contains("no labels called 'kind'", Shell.Run("evaluate", Run, "--labels", "kind").Failed());
    }

    [Fact]
    public void TimesOnAnUnknownClockAreNotTakenForTheRuns()
    {
        IEnumerable<string> rows = Enumerable.Range(0, 80).Select(i => $"{2 + (i % 2)},{i * 7 % 13}.5,k{i % 3}\n");
        scratch.Write("cells.csv", "time,x,type\n" + string.Concat(rows));
        const string Ends = """
            dynamics: {sigma: 0.7}
            horizon: 3
            initial: {samples: cells.csv, where: {time: 2}}
            final: {samples: cells.csv, where: {time: 3}}

            """;
        Tiny.Train(scratch, Tiny.Config(scratch, problem: Ends));
        object[] words = ["fates", Run, "--from", Cells, "--labels", "type", "--where", "time=2", "--count", 3];

        Assert.Contains("may be on another clock", Shell.Run(words).Failed());
        Assert.StartsWith("t,fate_k0,fate_k1,fate_k2,", Shell.Run([.. words, "--start", 0]).Succeeded().Out);
    }

    [Fact]
    public void APotentialHasNoGroups()
    {
        string run = Tiny.Train(scratch, Tiny.Config(scratch));

        Outcome outcome = Shell.Run("fates", run, "--from", scratch.Write("q.csv", "q\n1\n"), "--labels", "type");

        Assert.Contains("this final end is a potential", outcome.Failed());
    }

    /// <summary>The table is moved afterwards, since the run must not need it.</summary>
    private void TrainExample()
    {
        Shell.Run("init", "branching", "--out", scratch["branching.yaml"]).Succeeded();
        Shell.Run("train", scratch["branching.yaml"], "--out", Run, "--set", Training, "--threads", 1).Succeeded();
        File.Move(scratch["data/branching.csv"], Cells);
    }
}
