using System.Text;
using System.Text.Json;
using MLBridge.Platform;
using MLBridge.Tables;

namespace MLBridge.Tests.Cli;

public sealed class ViaCommandTests : IDisposable
{
    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    /// <summary>Three legs of six iterations: two towards samples, and one towards a potential.</summary>
    internal static string Config(Scratch scratch)
    {
        Tiny.Samples(scratch, "a.csv", 1, -0.5);
        Tiny.Samples(scratch, "b.csv", 2, 0.2);
        Tiny.Samples(scratch, "c.csv", 3, 0.9);
        const string Ends = """
            start: 2
            initial: {samples: a.csv}
            via: [{time: 2.1, samples: b.csv}, {time: 2.25, samples: c.csv}]
            final: {potential: sum((q - 1)^2)}

            """;
        string config = Tiny.Config(scratch, problem: Tiny.Overdamped + Ends);
        File.AppendAllText(config, "\n  solver: mixture\n");
        return config;
    }

    [Theory]
    [InlineData("simd")]
    [InlineData("tensor")]
    public void ARunThatIsStoppedInAnyLegEndsWithTheSameBits(string backend)
    {
        string config = Config(scratch);
        string[] assignments = [$"compute.backend={backend}", "compute.threads=1"];
        using (var whole = TrainingRun.Create(config, scratch["whole"], assignments))
        {
            whole.Train();
        }

        TrainingRun.Create(config, scratch["run"], assignments).Dispose();
        foreach (int iteration in new[] { 3, 6, 14 })
        {
            using var run = TrainingRun.Resume(scratch["run"]);
            using var stop = new CancellationTokenSource();
            Assert.Throws<OperationCanceledException>(() => run.Train(new StopAt(iteration, stop), stop.Token));
        }

        using (Bridge unfinished = Bridge.Load(scratch["run"]))
        {
            Assert.Equal(Verdict.NotConverged, unfinished.Assessment.Verdict);
        }

        Shell.Run("resume", scratch["run"]).Succeeded();

        Assert.Equal(Tiny.LastCheckpoint(scratch["whole"]), Tiny.LastCheckpoint(scratch["run"]));
        Assert.Equal(Enumerable.Range(7, 6), Tiny.Curve(scratch["run"], "leg2/bridge/cost"));
    }

    [Fact]
    public void AddedIterationsCountOnlyOnceTheyHaveFinishedAndResumeToTheSameBits()
    {
        string config = Config(scratch);
        string run = Tiny.Train(scratch, config);
        string points = scratch.Write("points.csv", "t,q1,q2\n2.05,0.1,0.2\n");
        Outcome Predict() => Shell.Run("predict", run, "--at", points).Succeeded();
        string before = Predict().Out;

        // Each stop adds a checkpoint, so the finished one is soon gone. The first leg has iterations 19 to 23.
        foreach (int iteration in new[] { 19, 20, 21, 22, 25 })
        {
            using var extended = TrainingRun.Resume(run);
            using var stop = new CancellationTokenSource();
            if (extended.Finished)
            {
                extended.Extend(5);
            }

            Assert.Throws<OperationCanceledException>(() => extended.Train(new StopAt(iteration, stop), stop.Token));
            Outcome predicted = Predict();
            Assert.Contains("the state from before them", predicted.Error);
            Assert.True(iteration > 23 || predicted.Out == before);
        }

        Shell.Run("resume", run).Succeeded();
        Shell.Run("resume", Tiny.Train(scratch, config, "whole"), "--iterations", 5).Succeeded();
        Assert.Equal(Tiny.LastCheckpoint(scratch["whole"]), Tiny.LastCheckpoint(run));
    }

    [Fact]
    public void TheCommandsTakeTheRunAsOne()
    {
        string run = Tiny.Train(scratch, Config(scratch));
        File.Delete(scratch["b.csv"]);
        Shell.Run("resume", run, "--iterations", 2).Succeeded();
        string points = scratch.Write("points.csv", "t,q1,q2\n2,0.1,0.2\n2.4,0.5,1\n");

        string text = Shell.Run("evaluate", run, "--json", "--paths", 200).Succeeded().Out;
        Table back = Output("sample", run, "--from", points, "--start", 2.4, "--time", 2, "--count", 2, "--frames", 3);

        JsonElement report = JsonDocument.Parse(text).RootElement;
        Assert.Equal(24, report.GetProperty("iterations").GetInt32());
        double[] errors =
        [
            .. report.GetProperty("legs").EnumerateArray().Select(leg => leg.GetProperty("cost_error").GetDouble()),
        ];
        Assert.InRange(report.GetProperty("cost_error").GetDouble(), Math.Sqrt(errors.Sum(e => e * e)), errors.Sum());
        Assert.Equal([0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 1], back.Select("row").Column(0));
        Assert.Equal([2.4, 2.2, 2], back.Select("t").Column(0)[..3], (a, b) => Math.Abs(a - b) < 1e-12);
        Assert.Equal(0.5, back.Select("q1")[6, 0], 1e-6);
        Assert.Equal(2, Output("predict", run, "--at", points).Rows);
        Assert.Contains("leg 1 (t = 2 to 2.1): the initial end", Shell.Run("density", run, "--at", points).Failed());
        Shell.Run("export", run, "--out", scratch["w.safetensors"]).Succeeded();
        Assert.Contains("leg3.length", File.ReadAllText(scratch["w.safetensors"]));
    }

    [Fact]
    public void TwoLegsHoldOutTheSameRowsOfTheSnapshotThatTheyShare()
    {
        using Bridge bridge = Bridge.Load(Tiny.Train(scratch, Config(scratch)));

        var legs = bridge.Timeline.Legs;
        double[] arriving = legs[0].ForUser(legs[0].Solution.Final.HeldOut!).Column(0);
        double[] leaving = legs[1].ForUser(legs[1].Solution.Initial.HeldOut!).Column(0);

        Assert.Equal(arriving, leaving, (a, b) => Math.Abs(a - b) < 1e-5);
    }

    [Fact]
    public void WithInertiaPathsNeitherGoBackNorStartLateWithoutMomenta()
    {
        const string Training = "training: {refinements: 0, paths: 256, phases: [{optimizer: newton, iterations: 1}]}";
        string run = Tiny.Train(scratch, scratch.Write("inertia.yaml", Tiny.Underdamped + Tiny.Wells + Training));
        Outcome From(string table, double time) =>
            Shell.Run("sample", run, "--from", scratch.Write("from.csv", table), "--start", 1, "--time", time);

        From("q,p\n0.3,0.1\n", 1.5).Succeeded();
        Assert.Contains("cannot be followed backward in time: with inertia", From("q,p\n0.3,0.1\n", 0.5).Failed());
        Assert.Contains("no momenta", From("q\n0.3\n", 1.5).Failed());
    }

    private static Table Output(params object[] words) =>
        Table.Parse(Encoding.UTF8.GetBytes(Shell.Run(words).Succeeded().Out), "out");

    private sealed class StopAt(int iteration, CancellationTokenSource stop) : IProgress<TrainingProgress>
    {
        public void Report(TrainingProgress value)
        {
            if (value.Iteration == iteration)
            {
                stop.Cancel();
            }
        }
    }
}
