using MLBridge.Configs;
using MLBridge.Tests.Cli;
using MLBridge.Tests.Tables;

namespace MLBridge.Tests.Configs;

public sealed class SnapshotsTests : IDisposable
{
    private readonly Scratch scratch = new();

    public SnapshotsTests() => TimeCourse.Write(scratch, 7, 2, 3.5, 2.5);

    public void Dispose() => scratch.Dispose();

    [Fact]
    public void OneTableGivesTheClockAndAllEnds()
    {
        var log = new Warnings();
        BridgeProblem problem = BridgeConfig.Load(TimeCourse.Config(scratch, "leave_out: 2.5"), logger: log).Problem;
        Assert.Equal((2, 5, 3), (problem.Start, problem.Horizon, problem.Dimension));
        Assert.Equal(3.5, Assert.Single(problem.Via).Time);
        Assert.Equal(2.5, Assert.Single(problem.LeftOut).Time);
        Assert.Equal("row 3 of cells.csv", problem.Initial.DescribeRow(0));
        Assert.Equal(1.1 / 1.6, problem.Initial.Weights![0], 12);
        Assert.Equal(0.3 * 0.3 / 2, Assert.IsType<Overdamped>(problem.Dynamics).Mobility);

        // The noise over the longest gap is 0.3 √3.5.
        Assert.Contains(log, line => line.Contains("moves each coordinate by 0.561", StringComparison.Ordinal));
    }

    [Theory]
    [InlineData("leave_out: [E2.5], where: {day: [E2, E2.5, E3.5]}")]
    [InlineData("leave_out: [2.5], where: {day: [2, 2.5, 3.5]}")]
    public void TimesMayBeLabels(string keys)
    {
        BridgeProblem plain = BridgeConfig.Load(TimeCourse.Config(scratch, "leave_out: 2.5")).Problem;
        TimeCourse.Label(scratch, "E{0}");

        Config config = Config.Load(TimeCourse.Config(scratch, keys), []);

        BridgeProblem problem = config.Problem;
        Assert.Equal((2, 2.5, 3.5), (problem.Start, Assert.Single(problem.LeftOut).Time, problem.Finish));
        Assert.Equal(plain.Via[0].End.Points, problem.Final.Points);
        string written = config.ToYaml(config.Training, config.Compute, new Dictionary<string, string>());
        Assert.Equal(plain.Initial.Points, ConfigTests.Parse(written).Problem.Initial.Points);
    }

    [Fact]
    public void ComponentsComeFromTheTrainingRowsAlone()
    {
        BridgeProblem Load(string keys) => BridgeConfig.Load(TimeCourse.Config(scratch, keys, "components: 2")).Problem;
        BridgeProblem leaving = Load("leave_out: [2.5]");
        Assert.Equal(2, leaving.Dimension);
        Assert.Equal(Load("where: {day: [2, 3.5, 7]}").Final.Points, leaving.Final.Points);
    }

    [Fact]
    public void AnAnnDataFileGivesItsCategoriesAsTimes()
    {
        string[] keys =
        [
            $"snapshots.table={AnnDataTests.Fixture("csr-0.7")}",
            "snapshots.obsm=X_pca",
            "snapshots.id=index",
            "snapshots.weight=null",
        ];
        BridgeProblem problem = BridgeConfig.Load(TimeCourse.Config(scratch), keys).Problem;
        Assert.Equal((2, 3.5, 7, 3), (problem.Start, problem.Via[0].Time, problem.Finish, problem.Dimension));
    }

    [Theory]
    [InlineData("snapshots.leave_out=4", "They are at 2 (150 rows), 2.5")]
    [InlineData("snapshots.leave_out=day3", "no snapshot has the time 'day3'. They are at 2, 2.5")]
    [InlineData("snapshots.leave_out=7", "the first or the last")]
    [InlineData("snapshots.time=Sox2", "at least 20 rows")]
    [InlineData("snapshots.time=hour", "no column 'hour' among barcode,day")]
    [InlineData("snapshots.where.day=2", "only the time 2")]
    [InlineData("snapshots.weight=T", "0 or more")]
    [InlineData("snapshots.obsm=X_pca", "holds one table")]
    [InlineData("snapshots.components=3", "Ask for fewer")]
    [InlineData("horizon=3", "Remove 'horizon'")]
    [InlineData("dynamics.beta=2", "'sigma' stands for")]
    [InlineData("dynamics.sigma=-0.3", "dynamics.sigma")]
    [InlineData("dynamics={kind: underdamped, beta: 2, mass: 3, tau: 0.5}", "with inertia")]
    public void MistakesAreNamed(string assignment, string cause) =>
        Assert.Contains(
            cause,
            Assert.Throws<InputException>(() => BridgeConfig.Load(TimeCourse.Config(scratch), [assignment])).Message
        );
}
