using System.Text.Json;
using MLBridge.Runs;
using MLBridge.Tests.Cli;

namespace MLBridge.Tests.Runs;

/// <summary>
/// Runs that releases have written. Each holds what its release's <c>predict</c> gave, and where they apply, what its
/// <c>density</c> and <c>value</c> gave.
/// </summary>
public sealed class FormatTests : IDisposable
{
    private const string Fixtures = "tests/MLBridge.Tests/Runs/Fixtures";

    private readonly Scratch scratch = new();

    public static TheoryData<string> Runs => [.. Folders];

    public static TheoryData<string, string> Estimates
    {
        get
        {
            var data = new TheoryData<string, string>();
            foreach (string verb in new[] { "density", "value" })
            {
                foreach (string run in Folders.Where(run => File.Exists(Repository.File($"{run}/{verb}.csv"))))
                {
                    data.Add(run, verb);
                }
            }

            return data;
        }
    }

    private static IEnumerable<string> Folders =>
        Directory
            .GetDirectories(Repository.File(Fixtures))
            .SelectMany(Directory.GetDirectories)
            .Select(run => Path.GetRelativePath(Repository.Root, run));

    [Fact]
    public void EveryFormatHasFixtures() =>
        Assert.All(Enumerable.Range(1, Checkpoint.Format), version =>
            Assert.NotEmpty(Directory.GetDirectories(Repository.File($"{Fixtures}/format-{version}")))
        );

    [Theory]
    [MemberData(nameof(Runs))]
    public void AnOldRunPredictsAsItDidExportsAndTrainsOn(string fixture)
    {
        string run = scratch.Copy(fixture);
        string points = Path.Join(run, "predicted.csv");
        void AssertPredictsAsPinned(string folder)
        {
            Dictionary<string, double[]> found = Columns(Shell.Run("predict", folder, "--at", points).Succeeded().Out);
            foreach ((string name, double[] pinned) in Columns(File.ReadAllText(points)))
            {
                Assert.Equal(pinned, found[name], (a, b) => Math.Abs(a - b) <= 1e-3 * (1 + Math.Abs(a)));
            }
        }

        static IEnumerable<string> Manifests(Bridge bridge) =>
            bridge.Timeline.Legs.Select(leg => leg.Result.State.Manifest!.ToJson());

        // Each leg gets more iterations, which renumbers those of the later legs.
        static IEnumerable<TrainingProgress> Unnumbered(IEnumerable<TrainingProgress> steps) =>
            steps.Select(step => step with { Iteration = 0, PlannedIterations = 0 });

        AssertPredictsAsPinned(run);
        using Bridge before = Bridge.Load(run);
        before.Save(scratch["saved"]);
        AssertPredictsAsPinned(scratch["saved"]);

        Shell.Run("export", run, "--out", scratch["drift.onnx"]).Succeeded();
        Assert.Contains("verdict", File.ReadAllText(scratch["drift.onnx"]), StringComparison.Ordinal);

        Shell.Run("resume", run, "--iterations", 1).Succeeded();
        using Bridge after = Bridge.Load(run);
        Assert.True(after.History.Count > before.History.Count);
        Assert.All(before.History.GroupBy(step => step.Leg), leg =>
            Assert.Equal(
                Unnumbered(leg),
                Unnumbered(after.History.Where(step => step.Leg == leg.Key)).Take(leg.Count())
            )
        );
        Assert.Equal(Manifests(before), Manifests(after));
    }

    /// <summary>Values show that the multiplier is rebuilt as it was, which no prediction does.</summary>
    [Theory]
    [MemberData(nameof(Estimates))]
    public void AnOldRunGivesTheEstimatesThatItDid(string fixture, string verb)
    {
        string run = Repository.File(fixture);
        string points = Path.Join(run, verb + ".csv");
        using Bridge bridge = Bridge.Load(run);
        Outcome outcome = Shell.Run(verb, run, "--at", points, "--paths", 4000, "--step", bridge.Problem.Horizon / 64);
        Dictionary<string, double[]> found = Columns(outcome.Succeeded().Out);
        Dictionary<string, double[]> pinned = Columns(File.ReadAllText(points));

        string[] figures = [.. pinned.Keys.Where(name => pinned.ContainsKey(name + "_error"))];
        Assert.NotEmpty(figures);
        foreach (string name in figures)
        {
            for (int row = 0; row < pinned[name].Length; row++)
            {
                double error = double.Hypot(pinned[name + "_error"][row], found[name + "_error"][row]);
                Assert.Equal(pinned[name][row], found[name][row], 4 * error);
            }
        }
    }

    [Theory]
    [InlineData("plain", "multiplier")]
    [InlineData("to-samples", "matching")]
    [InlineData("soft", "newton")]
    public void ARunOfFormat1IsEvaluated(string fixture, string solver)
    {
        string run = scratch.Copy($"{Fixtures}/format-1/{fixture}");
        string json = Shell.Run("evaluate", run, "--json", "--paths", 1000).Succeeded().Out;
        JsonElement report = JsonDocument.Parse(json).RootElement;

        Assert.Equal(solver, report.GetProperty("solver").GetString());
        Assert.Equal(3, report.GetProperty("iterations").GetInt32());
        Assert.True(report.GetProperty("smallest_visible_miss").GetDouble() > 0);
    }

    public void Dispose() => scratch.Dispose();

    private static Dictionary<string, double[]> Columns(string csv)
    {
        string[][] rows = [.. csv.Split('\n', StringSplitOptions.RemoveEmptyEntries).Select(row => row.Split(','))];
        double[] Column(int index) =>
            [
                .. rows.Skip(1)
                    .Select(row => double.Parse(row[index], System.Globalization.CultureInfo.InvariantCulture)),
            ];
        return rows[0].Index().ToDictionary(header => header.Item, header => Column(header.Index));
    }
}
