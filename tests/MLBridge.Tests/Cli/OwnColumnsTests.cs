using System.Text.Json.Nodes;
using MLBridge.Tables;

namespace MLBridge.Tests.Cli;

/// <summary>A run takes and gives tables in the terms of the one that it was trained on.</summary>
public sealed class OwnColumnsTests : IDisposable
{
    private readonly Scratch scratch = new();
    private readonly string cells;

    public OwnColumnsTests() => cells = TimeCourse.Write(scratch, 0, 1, 2.5);

    public void Dispose() => scratch.Dispose();

    [Fact]
    public void NamesAndIdsStay()
    {
        string run = Train("");
        string points = scratch.Write(
            "at.csv",
            "Gata6,barcode,T,day,Sox2\n0.1,007,-0.2,1,0.3\n0,=A1,0,2,1.5\n0,\"a,b\",0,2,1\n"
        );
        string[] named = Lines("predict", run, "--at", points, "--names");
        Assert.StartsWith("barcode,day,Sox2,T,Gata6,grad_u_Sox2,grad_u_T,grad_u_Gata6", named[0]);
        Assert.StartsWith("007,1,0.3,-0.2,0.1,", named[1]);
        Assert.StartsWith("'=A1,", named[2]);
        Assert.StartsWith("\"a,b\",", named[3]);

        string[] plain = Lines("predict", run, "--at", scratch.Write("q.csv", "t,q1,q2,q3\n1,0.3,-0.2,0.1\n"));
        Assert.StartsWith("t,q1,q2,q3,grad_u1", plain[0]);
        Assert.Equal("007," + plain[1], named[1]);

        Lines("sample", run, "--from", cells, "--where", "day=0", "--frames", 2, "--out", scratch["paths.xlsx"]);
        Table paths = Table.Read(scratch["paths.xlsx"]);
        Assert.Equal(["barcode", "path", "t", "q1", "q2", "q3"], paths.Header!.Names);
        Assert.Equal(["0000", "0000", "0003"], paths.Texts(0).Take(3));
        Assert.Equal(2 * TimeCourse.RowsOfDay, paths.Rows);
    }

    [Fact]
    public void FurtherRowsAreProjectedAsTheSamplesWere()
    {
        string run = Train("components: 2");
        using Bridge opened = Bridge.Load(run);
        opened.Save(scratch["saved"]);
        using Bridge bridge = Bridge.Load(scratch["saved"]);
        NumberTable starts = bridge.ReadStates(cells, where: ["day=0"]);
        Assert.Equal(bridge.Problem.Initial.Points!.Cast<double>(), starts.Rows.Cast<double>(), (a, b) =>
            Math.Abs(a - b) < 1e-12
        );

        // What commands write is not projected again.
        foreach (
            (string name, NumberTable table) in new[]
            {
                ("q.csv", starts),
                ("q.npy", starts),
                ("pc.csv", bridge.WithOwnNames(starts)),
            }
        )
        {
            table.Write(scratch[name]);
            Assert.Equal(starts.Rows, bridge.ReadStarts(scratch[name]));
        }

        Assert.Contains(
            "only in part",
            Shell.Run("sample", run, "--from", scratch.Write("few.csv", "Sox2,T\n0.5,0.25\n")).Failed()
        );
        File.Delete(Path.Join(run, "columns.json"));
        Assert.Contains("has changed", Shell.Run("sample", run).Failed());
    }

    /// <summary>
    /// The cells move by 1 in a day, more than twice their spread, so a bridge beats standing still by far.
    /// </summary>
    [Fact]
    public void ATimeThatWasLeftOutIsScoredBesideTheNearestSnapshot()
    {
        string run = Train("");
        using Bridge bridge = Bridge.Load(run);
        BridgeReport report = bridge.Evaluate(paths: 500);
        JsonNode score = JsonNode.Parse(report.ToJson())!["left_out"]![0]!;
        Assert.Equal((1, 0), ((double)score["time"]!, (double)score["nearest_time"]!));
        Assert.InRange((double)score["energy_distance"]!, -0.05, 0.1 * (double)score["nearest_energy_distance"]!);
        Assert.Contains("Left out of training", report.ToString());

        JsonNode against = JsonNode.Parse(
            Shell.Run("evaluate", run, "--against", cells, "--time", 1, "--json").Succeeded().Out
        )!;
        Assert.Equal(report.Numbers["left_out.0.energy_distance"], (double)against["energy_distance"]!, 9);
        Assert.Contains("no row has '2'", Shell.Run("evaluate", run, "--against", cells, "--time", 2).Failed());
        Assert.Contains("--time", Shell.Run("evaluate", run, "--against", cells).Failed());
    }

    [Fact]
    public void ACourseOfSeveralLegsKeepsItsClockAndWeights()
    {
        TimeCourse.Write(scratch, 2, 2.5, 3, 4.5);
        using Bridge trained = Bridge.Load(Tiny.Train(scratch, TimeCourse.Config(scratch, "leave_out: [2.5]")));
        trained.Save(scratch["saved"]);
        using Bridge saved = Bridge.Load(scratch["saved"]);
        Assert.Equal(trained.Problem.Via[0].End.Weights!, saved.Problem.Via[0].End.Weights!);
        Assert.Equal(2.5, saved.Evaluate(paths: 200).Numbers["left_out.0.time"]);
        Assert.Contains(saved.Evaluate(paths: 200).Charts().SelectMany(chart => chart.Panels), panel =>
            panel.XLabel == "Sox2"
        );

        string[] back = Lines(
            "sample",
            scratch["saved"],
            "--from",
            cells,
            "--where",
            "day=4.5",
            "--start",
            4.5,
            "--time",
            2,
            "--count",
            2
        );
        Assert.Equal(["barcode", "0003", "0003", "0007"], back[..4].Select(line => line.Split(',')[0]));
        Assert.Contains(
            "from 2 to 4.5",
            Shell
                .Run("predict", scratch["saved"], "--at", scratch.Write("at.csv", "day,Sox2,T,Gata6\n1,0.5,0.5,0.5\n"))
                .Failed()
        );
    }

    [Fact]
    public void TheRunsOwnTimeWinsAndKeepsItsUnit()
    {
        TimeCourse.Label(scratch, "{0}h");
        string run = Train("");
        Outcome Predict(string times, string row) =>
            Shell.Run("predict", run, "--at", scratch.Write("at.csv", $"{times},Sox2,T,Gata6\n{row},0.3,-0.2,0.1\n"));

        string plain = Predict("time", "2").Succeeded().Out;
        Assert.Contains("\n2,0.3,-0.2,0.1,", plain);
        Assert.Equal(plain, Predict("time,t,Day", "0.25,0.5,2 hours").Succeeded().Out);
        Assert.Contains("is in 'min', but the run has 'h'", Predict("day", "2min").Failed());
        Assert.Contains("is in 's', but the run has 'h'", Predict("time (s)", "2").Failed());

        Shell.Run("evaluate", run, "--against", cells, "--time", 1).Succeeded();
        Outcome mixed = Shell.Run("sample", run, "--from", cells, "--where", "day=0h,1h").Succeeded();
        Assert.Contains("150 of them have another 'day'", mixed.Error);
    }

    [Fact]
    public void OtherUnitsAreRefusedAndFarPointsWarnedOf()
    {
        scratch.Write("cells.csv", File.ReadAllText(cells).Replace("Sox2", "Sox2 (µM)"));
        string run = Train("");
        Outcome Predict(string names, double first) =>
            Shell.Run("predict", run, "--at", scratch.Write("at.csv", $"day,{names}\n1,1,0,0\n1,{first},0,0\n"));

        Assert.DoesNotContain("warning", Predict("Sox2 [uM],T,Gata6", 4).Succeeded().Error);
        Assert.Contains("is in 'nM', but the run has 'µM'", Predict("Sox2 (nM),T,Gata6", 1).Failed());
        Assert.Contains("is in 'nM', but the run has 'µM'", Predict("q1 (nM),q2,q3", 1).Failed());
        string warning = Predict("Sox2,T,Gata6", 20).Succeeded().Error;
        Assert.Contains("1 of the 2 points lie far outside all paths", warning);
        Assert.Contains("Point 2 has Sox2 (µM) = 20", warning);
    }

    /// <summary>Midway, this bridge has a standard deviation of about 5, and its ends one of 0.6.</summary>
    [Fact]
    public void APointFarFromTheEndsMayLieAmongThePaths()
    {
        Tiny.Samples(scratch, "a.csv", seed: 1, mean: 0, dimension: 1);
        const string Ends = "dynamics: {sigma: 7}\nhorizon: 2\ninitial: {samples: a.csv}\nfinal: {samples: a.csv}\n";
        string run = Tiny.Train(scratch, scratch.Write("wide.yaml", Ends + TimeCourse.Training));
        string Log(double q) =>
            Shell.Run("predict", run, "--at", scratch.Write("at.csv", $"t,q\n1,{q}\n")).Succeeded().Error;

        Assert.DoesNotContain("far outside", Log(10));
        Assert.Contains("far outside", Log(100));
    }

    private static string[] Lines(params object[] words) => Shell.Run(words).Succeeded().Out.Split('\n');

    private string Train(string keys) => Tiny.Train(scratch, TimeCourse.Config(scratch, "leave_out: [1], " + keys));
}
