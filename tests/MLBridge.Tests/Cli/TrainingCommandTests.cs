using System.Text.Json;
using MLBridge.Configs;
using MLBridge.Platform;
using MLBridge.Runs;
using MLBridge.Tables;
using MLBridge.Tests.Runs;
using SkiaSharp;

namespace MLBridge.Tests.Cli;

public sealed class TrainingCommandTests : IDisposable
{
    private const string FromSamples = Tiny.Overdamped + "initial: {samples: a.csv}\nfinal: {samples: b.csv}\n";

    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Fact]
    public void OneCommandGivesARunWithItsReportPlotsAndCurves()
    {
        string run = scratch["run"];
        Outcome outcome = Shell
            .Run("train", Tiny.Config(scratch), "--out", run, "--evaluate", "--seed", 3, "--set", "training.batch=32")
            .Succeeded();

        Assert.Contains("warning: not converged after 6 iterations", outcome.Error);
        Assert.Contains("phase 2 (adam)", outcome.Error);
        Assert.Matches(@"converged +no", outcome.Out);
        Assert.Equal(ReportFiles("density", "drift", "potential", "training", "work"), Files(Path.Join(run, "report")));

        Config written = Config.Load(Path.Join(run, "config.yaml"), []);
        Assert.Equal((3, 32), (written.Compute.Seed, written.Training.Batch));
        Assert.NotNull(written.Training.Tolerance);

        var events = EventReader.Read(Path.Join(run, "tensorboard"));
        Assert.All(
            ["bridge/cost", "bridge/effective_share", "loss/drift", "schedule/learning_rate", "schedule/phase"],
            tag => Assert.Equal(Enumerable.Range(1, 6), Tiny.Curve(run, tag))
        );

        // The error is measured in every fifth iteration, and by the verdict's checks in the last.
        Assert.All(["bridge/terminal_error", "error/l1", "error/l1_tolerance"], tag =>
            Assert.Equal([1, 6], Tiny.Curve(run, tag))
        );
        Assert.All(["verdict/grid_l1", "verdict/grid_l1_noise", "report/cost"], tag =>
            Assert.Equal([6], Tiny.Curve(run, tag))
        );
        Assert.Contains("    horizon: 0.4", events.Single(entry => entry.Tag == "config").Value[8].Text(8));
        Assert.Contains(events, entry =>
            entry.Tag.StartsWith("weights/", StringComparison.Ordinal)
            && entry.Step == 6
            && entry.Value[5].Double(3) > 0
        );
        Assert.All(["pictures/density", "pictures/drift"], tag =>
        {
            (long step, _, Wire value) = events.Last(entry => entry.Tag == tag);
            using SKBitmap picture = SKBitmap.Decode(value[4].Bytes(4));
            Assert.Equal((6, picture.Width), (step, value[4].Integer(2)));
        });
    }

    [Theory]
    [InlineData("final.potential=-q^2", "final")]
    [InlineData("horizon=-1", "horizon")]
    [InlineData("training.stepz=4", "stepz")]
    public void BadInputLeavesNoFolder(string setting, string named)
    {
        Assert.Contains(
            named,
            Shell.Run("train", Tiny.Config(scratch), "--out", scratch["new/run"], "--set", setting).Failed()
        );
        Assert.Equal(["tiny.yaml"], Files(scratch.Folder));
    }

    [Fact]
    public void AnEndThatCannotBeNormalisedIsRefusedAtItsLine()
    {
        string config = Tiny.Config(
            scratch,
            problem: Tiny.Overdamped + "initial: {potential: q^2}\nfinal: {potential: q^3}\n"
        );
        Assert.Contains("tiny.yaml:4:", Shell.Run("train", config, "--out", scratch["run"]).Failed());
    }

    [Fact]
    public void ARunResumesFromAnyCheckpointOrFromNoneToTheSameBits()
    {
        string run = Tiny.Train(scratch, Tiny.Config(scratch));
        byte[] expected = Tiny.LastCheckpoint(run);
        Assert.Contains("never overwritten", Shell.Run("train", scratch["tiny.yaml"], "--out", run).Failed());
        Assert.Contains("finished already", Shell.Run("resume", run).Succeeded().Error);

        File.WriteAllBytes(Tiny.Checkpoints(run)[0], expected[..^100]);
        Assert.Contains("Using the last good checkpoint", Shell.Run("resume", run, "--threads", 2).Succeeded().Error);
        Assert.Equal(expected, Tiny.LastCheckpoint(run));

        Directory.Delete(Path.Join(run, "checkpoints"), recursive: true);
        Assert.Contains("no checkpoint", Shell.Run("sample", run).Failed());
        Shell.Run("resume", run).Succeeded();
        Assert.Equal(expected, Tiny.LastCheckpoint(run));
        Assert.Equal(Enumerable.Range(1, 6), Tiny.Curve(run));
    }

    [Fact]
    public void AFinishedRunTakesMoreIterationsAndRemembersThemWhenStopped()
    {
        string run = Tiny.Train(scratch, Tiny.Config(scratch));

        Assert.Equal(
            130,
            Shell.RunUntil(new CancellationToken(canceled: true), "resume", run, "--iterations", 3).ExitCode
        );
        Assert.Contains("has not finished", Shell.Run("resume", run, "--iterations", 3).Failed());
        Assert.Contains("has not finished", Shell.Run("sample", run, "--count", 1).Succeeded().Error);
        Shell.Run("resume", run).Succeeded();
        Assert.Equal(Enumerable.Range(1, 9), Tiny.Curve(run));
        Assert.Distinct(EventReader.Read(Path.Join(run, "tensorboard")).Select(entry => (entry.Tag, entry.Step)));
    }

    [Fact]
    public void ADivergingRunFailsAndKeepsItsLastGoodCheckpoint()
    {
        string config = Tiny.Config(scratch, updates: 50);
        Assert.Contains(
            "last good checkpoint",
            Shell
                .Run("train", config, "--out", scratch["run"], "--set", "training.phases.0.learning_rate=1e6")
                .Failed(1)
        );

        Assert.All(
            Checkpoint.Decode(Tiny.LastCheckpoint(scratch["run"])).State.Arrays.Where(entry => entry.Value.IsSingle),
            entry => Assert.All(entry.Value.Values, value => Assert.True(double.IsFinite(value)))
        );
        Shell.Run("sample", scratch["run"], "--count", 2).Succeeded();
    }

    [Fact]
    public void ASaveThatIsRefusedEndsTheRunWithoutLoss()
    {
        string run = Tiny.Train(scratch, Tiny.Config(scratch));
        byte[] before = Tiny.LastCheckpoint(run);

        // Permissions do not bind root, but nobody can write to a folder as if it were a file.
        string obstacle = Directory.CreateDirectory(Tiny.Checkpoints(run)[0] + DurableFile.Unfinished).FullName;
        Assert.Contains(
            "permission denied. The checkpoint of iteration 6 is intact",
            Shell.Run("resume", run, "--iterations", 2).Failed(1)
        );
        Assert.Equal(before, Tiny.LastCheckpoint(run));

        Directory.Delete(obstacle);
        Shell.Run("resume", run, "--iterations", 2).Succeeded();
    }

    [Fact]
    public void AMovedRunNeedsNoneOfItsSourcesAndNoticesChangedSamples()
    {
        (string first, string second) = (Tiny.Samples(scratch, "a.csv", 1, -1), Tiny.Samples(scratch, "b.csv", 2, 1.5));
        string run = scratch["elsewhere"];
        Directory.Move(Tiny.Train(scratch, Tiny.Config(scratch, problem: FromSamples)), run);

        Tiny.Samples(scratch, "b.csv", 3, 1.5);
        Assert.Contains(
            $"warning: {second} has changed",
            Shell.Run("resume", run, "--iterations", 1).Succeeded().Error
        );

        Array.ForEach([first, second, scratch["tiny.yaml"]], File.Delete);
        JsonElement report = JsonDocument
            .Parse(Shell.Run("evaluate", run, "--json", "--paths", 500).Succeeded().Out)
            .RootElement;
        Assert.All(["cost", "cost_error", "cost_step_bias", "energy_distance_noise"], key =>
            Assert.True(report.GetProperty(key).GetDouble() > 0)
        );
        Assert.Equal(
            ReportFiles("drift", "marginals", "paths", "projections", "training"),
            Files(Path.Join(run, "report"))
        );

        File.Copy(Path.Join(run, "initial.npy"), Path.Join(run, "final.npy"), overwrite: true);
        Assert.Contains("final.npy: these samples have changed", Shell.Run("resume", run, "--iterations", 1).Failed());
    }

    [Fact]
    public void WithInertiaTheCostStandsBesideTheMissAndSamplesHaveMomenta()
    {
        const string Traps =
            Tiny.Underdamped + "initial: {potential: (q - 0.2)^2}\nfinal: {potential: (q - 0.5)^2 / 1.3}\n";
        string run = Tiny.Train(scratch, scratch.Write("traps.yaml", Traps));
        JsonElement report = JsonDocument
            .Parse(Shell.Run("evaluate", run, "--json", "--paths", 4000).Succeeded().Out)
            .RootElement;
        double Figure(string key) => report.GetProperty(key).GetDouble();

        Assert.Equal(Figure("exact_cost"), Figure("cost"), (0.03 * Figure("exact_cost")) + (4 * Figure("cost_error")));
        Assert.Equal(Figure("terminal_l1_noise"), Figure("terminal_l1"), 4 * Figure("terminal_l1_error"));
        Assert.Contains("joint.png", Files(Path.Join(run, "report")));

        Shell.Run("sample", run, "--count", 3, "--time", 0, "--out", scratch["states.npy"]).Succeeded();
        Shell
            .Run("sample", run, "--from", scratch["states.npy"], "--time", 0, "--seed", 1, "--out", scratch["same.csv"])
            .Succeeded();
        Assert.Equal(
            Table.Read(scratch["states.npy"]).Select("q", "p").Cast<double>(),
            Table.Read(scratch["same.csv"]).Select("q", "p").Cast<double>(),
            (a, b) => Math.Abs(a - b) < 1e-6
        );
    }

    [Fact]
    public void ACheckpointOfAnotherShapeIsRefusedOrUsedButNeverCrashes()
    {
        string run = Tiny.Train(scratch, Tiny.Config(scratch));
        Checkpoint intact = Checkpoint.Decode(Tiny.LastCheckpoint(run));
        foreach ((int i, string name) in intact.State.Arrays.Keys.Where(name => name != "iteration").Index())
        {
            var arrays = intact.State.Arrays.ToDictionary();
            arrays[name] = i % 2 == 0 ? new([0], []) : new([3], [-1, 1e300, double.NaN]);
            File.WriteAllBytes(
                Tiny.Checkpoints(run)[0],
                (intact with { State = intact.State with { Arrays = arrays } }).Encode()
            );

            Outcome outcome = Shell.Run("sample", run, "--count", 2);
            Assert.True(outcome.ExitCode is 0 or 2, $"{name}: {outcome.Error}");
        }
    }

    private static string[] ReportFiles(params string[] charts) =>
        [
            .. charts
                .SelectMany(chart => new[] { chart + ".csv", chart + ".png", chart + ".svg" })
                .Append("report.json")
                .Order(StringComparer.Ordinal),
        ];

    private static string[] Files(string folder) =>
        [
            .. Directory
                .GetFileSystemEntries(folder)
                .Select(path => Path.GetFileName(path))
                .Order(StringComparer.Ordinal),
        ];
}
