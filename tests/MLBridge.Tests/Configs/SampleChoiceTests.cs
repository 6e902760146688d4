using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Logging.Abstractions;
using MLBridge.Cli;
using MLBridge.Configs;
using MLBridge.Runs;

namespace MLBridge.Tests.Configs;

public sealed class SampleChoiceTests : IDisposable
{
    private const int Count = 75;

    /// <summary>
    /// In a row's pattern, {0} and {1} are x and y, {2} is a day from 0 to 2, {3} is an id, and {4} is a sparse count.
    /// </summary>
    private const string Cells = "day,type,x,y\n{2}.0,T{2},{0},{1}";

    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Theory]
    [InlineData("where: {day: 1}")]
    [InlineData("where: {type: t1}, columns: [x, y]")]
    [InlineData("where: {1: 1, type: [T1, T2]}, columns: [3, 4]")]
    [InlineData("where: {Day: 1e0}, columns: x..y")]
    public void WhereAndColumnsChooseTheSamples(string choice)
    {
        Config config = Load(Cells, choice, Cells, "where: {day: [0, 2]}");
        Assert.Equal(Points(row => row % 3 == 1), config.Problem.Initial.Points);
        Assert.Equal(Points(row => row % 3 != 1), config.Problem.Final.Points);
        Assert.Equal("row 6 of a.csv", config.Problem.Initial.DescribeRow(1));
        Assert.Equal(["x", "y"], config.Problem.Final.ColumnNames!);
        Assert.Contains("final: b.csv gives 50 of 75 rows, where day is 0 or 2, in the columns x, y.", Log(config));
        Assert.DoesNotContain("warning", Log(config));

        string written = config.ToYaml(config.Training, config.Compute, new Dictionary<string, string>());
        Assert.Equal(config.Problem.Initial.Points, ConfigTests.Parse(written).Problem.Initial.Points);
    }

    [Fact]
    public void AGapMattersOnlyInTheRowsTaken()
    {
        Load(Cells, "", Cells, "");
        File.AppendAllText(scratch["a.csv"], "0.0,T0,NA,0.5\n");
        Assert.Equal(
            Points(row => row % 3 == 1),
            Config.Load(scratch["c.yaml"], ["initial.where.day=1", "final.where.day=2"]).Initial.Points
        );
        Assert.Contains(
            "a.csv:77: column 'x' is 'NA'",
            Assert.Throws<InputException>(() => Config.Load(scratch["c.yaml"], ["initial.where.day=0"])).Message
        );
    }

    [Fact]
    public void ARunKeepsTheChosenSamplesAndTheirOrigin()
    {
        Config config = Load(Cells, "where: {day: 1}, columns: [y, x]", Cells, "where: {day: 2}");
        string yaml = config.ToYaml(config.Training, config.Compute, SampleCopies.Names);
        RunFolder.Create(scratch["run"], yaml, config.Problem, config).Dispose();
        File.Delete(scratch["a.csv"]);

        using RunFolder run = RunFolder.Open(scratch["run"]);
        BridgeProblem reopened = run.Load(NullLogger.Instance).Config.Problem;
        Assert.Equal(config.Problem.Initial.Points, reopened.Initial.Points);
        Assert.Equal(Math.Cos(3), reopened.Final.Points![0, 0]);
        Assert.Equal("row 7 of b.csv", reopened.Final.Soft(2).DescribeRow(1));
        Assert.Equal(["y", "x"], reopened.Final.ColumnNames!);

        scratch.Write("run/final.origin.json", "{}");
        Assert.Equal("row 2 of final.npy", run.Load(NullLogger.Instance).Config.Problem.Final.DescribeRow(1));
        Assert.Equal("row 2", End.Samples(Points(_ => true)).DescribeRow(1));
    }

    [Theory]
    [InlineData("len,angle\n{0},{1}", "", "Angle,len\n{1},{0}", "", null)]
    [InlineData("Well,A1\nA,B\n{0},{1}", "", "Well,A1\nB,A\n{1},{0}", "", null)]
    [InlineData("# len angle\n{0} {1}", "", "# angle len\n{1} {0}", "", null)]
    [InlineData("a,b,c\n{1},{2},{0}", "", "c,a,d\n{0},{1},{3}", "columns: [c, a]", null)]
    [InlineData("len,angle\n{0},{1}", "columns: [len, angle]", "angle,l\n{1},{0}", "columns: [l, angle]", null)]
    [InlineData("a,b\n{0},{1}", "", "c,d\n{0},{1}", "", "The names differ")]
    [InlineData("# first samples\n{0} {1}", "", "# last samples\n{0} {1}", "", "The names differ")]
    [InlineData("x (um),y (deg)\n{0},{1}", "", "x,y\nµm,°\n{0},{1}", "", null)]
    [InlineData("x (raw),y\n{0},{1}", "", "x (fit),y\n{0},{1}", "", "is in 'fit', but a.csv has 'raw'")]
    public void EndsAreMatchedByName(string first, string firstChoice, string last, string lastChoice, string? warning)
    {
        Config config = Load(first, firstChoice, last, lastChoice);
        Assert.Equal(Points(_ => true), config.Problem.Initial.Points);
        Assert.Equal(Points(_ => true), config.Problem.Final.Points);
        Assert.Equal(warning is not null, Log(config).Contains("warning"));
        Assert.Contains(warning ?? "gives 75 rows", Log(config));
    }

    [Theory]
    [InlineData("x,y,g\n{0},{1},{2}", "the column g is taken as a coordinate, but looks like a cluster number")]
    [InlineData("x,y,cluster\n{0},{1},1.{2}", "the column cluster is taken as a coordinate, but looks like a label")]
    [InlineData("x,y,g\n{0},{1},{3}", "the column g is taken as a coordinate, but looks like an id")]
    [InlineData("x,y,g\n{0},{1},0.5", "the column g is taken as a coordinate, but is constant within each end")]
    public void DoubtfulCoordinatesAreWarnedOf(string table, string warning) =>
        Assert.Contains(warning, Log(Load(table, "", table, "")));

    [Theory]
    [InlineData("a,b,c\n{4},{2},0")]
    [InlineData("x,a,b,c,d,e\n{0},{4},{2},{4},{2},{4}")]
    public void CountsAndSilentColumnsAmongThemAreOrdinary(string table) =>
        Assert.DoesNotContain("warning", Log(Load(table, "", table, "")));

    [Fact]
    public void ColumnsThatWereListedAreNotAskedForAgain()
    {
        const string Table = "x,y,g\n{0},{1},0";
        Assert.Contains("take it out of 'columns'", Log(Load(Table, "columns: [x, g]", Table, "columns: [x, g]")));
    }

    [Theory]
    [InlineData("angle,len\n{1},{0}", "", "The names agree only in part. Give each end 'columns'")]
    [InlineData("# angle len\n{1} {0}", "", "The names agree only in part")]
    [InlineData("length,angle\n{2},{1}", "where: {length: 1}", "The names agree only in part")]
    [InlineData(Cells, "where: {day: 5}", "no row has '5' in the column 'day'. It holds 0.0, 1.0, 2.0")]
    [InlineData(Cells, "where: {day: 1, type: T2}, columns: [x, y]", "0 of the 75 rows meet 'where'")]
    [InlineData(Cells, "where: {day: }", "'final.where.day' takes one or more plain values")]
    [InlineData(Cells, "where: day = 2", "must pair columns with values")]
    [InlineData(Cells, "columns: [x, z]", "there is no column 'z' among day,type,x,y")]
    [InlineData(Cells, "columns: [x, X]", "lists the column 'x' twice")]
    [InlineData(Cells, "sheet: first", "it holds one table")]
    public void DoubtfulChoicesAreRefused(string last, string choice, string expected) =>
        Assert.Contains(
            expected,
            Assert.Throws<InputException>(() => Load("length,angle\n{0},{1}", "", last, choice)).Message
        );

    [Theory]
    [InlineData("x (nm),y (nm)", "x,y\nµm,nm", "the column 'x' is in 'µm', but a.csv has 'nm'")]
    [InlineData("x,y [rad]", "y [deg],x", "the column 'y [deg]' is in 'deg', but a.csv has 'rad'")]
    [InlineData("x_um,y_um", "x_nm,y_nm", "the column 'x_nm' is in 'nm', but a.csv has 'um'")]
    public void EndsInDifferentUnitsAreRefused(string first, string last, string expected) =>
        Assert.Contains(
            expected,
            Assert.Throws<InputException>(() => Load(first + "\n{0},{1}", "", last + "\n{0},{1}", "")).Message
        );

    [Fact]
    public void AScalarInAConfigIsALabelAsItIsSpelt()
    {
        const string Groups = "group,x,y\n1.1{2:#},{0},{1}";
        Load(Groups, "", Groups, "");
        File.WriteAllText(scratch["a.csv"], File.ReadAllText(scratch["a.csv"]).Replace("\n1.11,", "\n1.10,"));
        Config config = Config.Load(scratch["c.yaml"], ["initial.where={group: 1.10}", "final.where.group=1.1"]);
        Assert.Equal(Points(row => row % 3 == 1), config.Problem.Initial.Points);
        Assert.Equal(Points(row => row % 3 == 0), config.Problem.Final.Points);
    }

    private static double[,] Points(Func<int, bool> taken)
    {
        int[] rows = [.. Enumerable.Range(0, Count).Where(taken)];
        var points = new double[rows.Length, 2];
        foreach ((int i, int row) in rows.Index())
        {
            (points[i, 0], points[i, 1]) = (Math.Sin(row + 1), Math.Cos(row + 1));
        }

        return points;
    }

    private static string Log(Config config)
    {
        using var text = new StringWriter();
        using var logger = new LineLogger(text, LogLevel.Information);
        config.LogSamples(logger);
        return text.ToString();
    }

    /// <summary>The text of a table, from its header and, on the last line, the pattern of a row.</summary>
    private static string Fill(string table)
    {
        int start = table.LastIndexOf('\n') + 1;
        string Row(int row) =>
            string.Format(
                System.Globalization.CultureInfo.InvariantCulture,
                table[start..] + "\n",
                Math.Sin(row + 1),
                Math.Cos(row + 1),
                row % 3,
                row * row,
                row % 7 == 1 ? row % 4 : 0
            );
        return table[..start] + string.Concat(Enumerable.Range(0, Count).Select(Row));
    }

    private Config Load(string first, string firstChoice, string last, string lastChoice)
    {
        scratch.Write("a.csv", Fill(first));
        scratch.Write("b.csv", Fill(last));
        string text =
            "dynamics: {kind: overdamped, beta: 2, mobility: 0.3}\nhorizon: 0.7\n"
            + $"initial: {{samples: a.csv, {firstChoice}}}\nfinal: {{samples: b.csv, {lastChoice}}}\n";
        return Config.Load(scratch.Write("c.yaml", text), []);
    }
}
