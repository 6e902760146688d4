using System.Globalization;
using CsCheck;
using MLBridge.Sweeps;

namespace MLBridge.Tests.Cli;

public sealed class SweepTests : IDisposable
{
    private const string Traps = "initial: {potential: (q - 0.5)^2}\nfinal: {potential: (q + 0.7)^2}\n";

    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Theory]
    [InlineData("horizon = 1, 2.5", "1|2.5")]
    [InlineData("seed=0..2,7", "0|1|2|7")]
    [InlineData("training.network.hidden=[8, 8],[16]", "[8, 8]|[16]")]
    [InlineData("final.potential=min(q, 0)^2,'a,b'", "min(q, 0)^2|'a,b'")]
    public void CommasPartValuesOutsideBracketsAndQuotes(string text, string values) =>
        Assert.Equal(values.Split('|'), SweptKey.Parse(text).Values);

    [Fact]
    public void AnyTextIsRefusedOrGivesNamesThatDifferAndStayInTheFolder() =>
        Gen.String[Gen.Char["aA1.,=/\\[]('\" -"], 0, 40]
            .Sample(text =>
            {
                try
                {
                    string[] names = [.. SweptKey.Parse("k=" + text).Values.Select(SweptKey.FileName)];
                    Assert.Distinct(names, StringComparer.OrdinalIgnoreCase);
                    Assert.All(names, name => Assert.Matches("^[a-z0-9._+-]*[a-z0-9_+-]$", name));
                }
                catch (InputException error)
                {
                    Assert.StartsWith("--over", error.Message, StringComparison.Ordinal);
                }
            });

    [Theory]
    [InlineData("--over horizen=1,2", "horizen")]
    [InlineData("--over horizon", "not a key with values")]
    [InlineData("--over horizon=1,1.0", "comes twice")]
    [InlineData("--over horizon=1, --over seed=1", "empty")]
    [InlineData("--over seed=3..1", "must rise")]
    [InlineData("--over seed=0,1 --seed 2", "given again")]
    [InlineData("--over horizon=1,2 --set horizon=3", "given again")]
    [InlineData("--over seed=0..999 --over horizon=1..11", "10000 runs")]
    public void BadInputLeavesNoFolder(string words, string expected)
    {
        Assert.Contains(
            expected,
            Shell.Run(["sweep", Tiny.Config(scratch), "--out", scratch["s"], .. words.Split(' ')]).Failed()
        );
        Assert.False(Path.Exists(scratch["s"]));
    }

    [Fact]
    public void RunsTakeTurnsOnAGpuThatTheConfigNames()
    {
        string config = Tiny.Config(scratch, problem: Tiny.Overdamped + Traps + "compute: {device: cuda}\n");
        string Log(string folder, params string[] flags) =>
            Shell
                .Run(["sweep", config, "--over", "seed=0,1", "--out", scratch[folder], "--threads", 2, .. flags])
                .Error;

        Assert.Contains("1 at a time", Log("gpu"));
        Assert.Contains("2 at a time", Log("processor", "--device", "cpu"));
    }

    [Fact]
    public void TheCommandGoesOnPastAFailureAndFindsTheLeastWork()
    {
        string config = scratch.Write(
            "trap.yaml",
            Tiny.Overdamped + Traps + "objective: {minimise: entropy_production}\n"
        );
        Outcome outcome = Shell.Run(
            "sweep",
            config,
            "--over",
            "horizon=-1,0.5,2",
            "--out",
            scratch["s"],
            "--jobs",
            2,
            "--paths",
            200
        );

        Assert.Contains("1 of 3 runs failed", outcome.Failed(exitCode: 1));
        Assert.Equal(outcome.Out, File.ReadAllText(scratch["s/results.csv"]));
        string[][] rows = [.. File.ReadLines(scratch["s/results.csv"]).Select(line => line.Split(','))];
        Assert.Equal(["verdict", "failed", "converged", "converged"], rows.Select(row => row[2]));
        Assert.Contains("'horizon' is -1", rows[1][^1]);

        // A trap that is moved by d in a time T takes the work d² / (mobility T) at least.
        double Number(string[] row, string column) =>
            double.Parse(row[Array.IndexOf(rows[0], column)], CultureInfo.InvariantCulture);
        Assert.All(rows[2..], row => Assert.Equal(1, Number(row, "work") * 0.7 * Number(row, "horizon") / 1.44, 0.01));
        Assert.Contains("change in free energy", File.ReadAllText(scratch["s/sweep.csv"]));
    }

    [Fact]
    public void ASweepResumesGrowsAndLeavesClaimedRunsAlone()
    {
        string config = Tiny.Config(scratch, iterations: 1);
        Sweep Open(string seeds) => Sweep.Open(config, ["seed=" + seeds], scratch["s"], paths: 200);
        Sweep sweep = Open("1,2");
        Assert.Throws<OperationCanceledException>(() =>
            sweep.Runs[0].Train(null, new CancellationToken(canceled: true))
        );
        using (sweep.Runs[1].TryClaim())
        {
            sweep.Train();
        }

        Assert.Equal(["not_converged", "pending"], sweep.Runs.Select(run => run.Result().Status));
        Assert.Equal([true, false], Open("1,3").Runs.Select(run => run.IsSettled));
        Assert.Contains(sweep.ToChart().Panels[0].Series, series => series.Label == "not converged");
        Shell.Run("train", config, "--seed", 1, "--out", scratch["alone"]).Succeeded();
        Assert.Equal(Tiny.LastCheckpoint(scratch["alone"]), Tiny.LastCheckpoint(sweep.Runs[0].Folder));

        // A report no longer counts once its run has been trained on.
        Shell.Run("resume", sweep.Runs[0].Folder, "--iterations", 1).Succeeded();
        Assert.False(sweep.Runs[0].IsSettled);
    }

    [Fact]
    public void AFolderTakesNoRunsOfOtherSettingsOrSamples()
    {
        Tiny.Samples(scratch, "end.csv", seed: 1, mean: 1, dimension: 1);
        const string Problem = Tiny.Overdamped + "initial: {potential: q^2}\nfinal: {samples: end.csv}\n";
        Sweep Open(string text, string folder = "s") =>
            Sweep.Open(scratch.Write("c.yaml", text), ["seed=0"], scratch[folder]);
        string Refusal(string text, string folder = "s") =>
            Assert.Throws<InputException>(() => Open(text, folder)).Message;

        Open(Problem);
        Open("# A comment.\naxes: {q: (m)}\n" + Problem);
        Assert.Contains("horizon was '0.4' and is now '0.5'", Refusal(Problem.Replace("0.4", "0.5")));
        Assert.Contains("neither a sweep nor an empty folder", Refusal(Problem, folder: "."));
        Tiny.Samples(scratch, "end.csv", seed: 2, mean: 1, dimension: 1);
        Assert.Contains("end.csv has changed", Refusal(Problem));
    }

    [Theory]
    [InlineData("evaluate --json --paths 200")]
    [InlineData("sample --count 3")]
    [InlineData("density --paths 64 --step 0.05 --at")]
    [InlineData("value --paths 64 --step 0.05 --at")]
    [InlineData("reference --at")]
    public void SetIsAsGoodAsAnEditedConfig(string line)
    {
        const string Text = Tiny.Overdamped + Traps + "protocol: {potential: (q - t)^2}\nterminal_cost: q\n";
        string[] at = line.EndsWith("--at", StringComparison.Ordinal)
            ? [scratch.Write("at.csv", "t,q\n0.2,0.3\n")]
            : [];
        string[] words = [.. line.Split(' '), .. at];
        string edited = scratch.Write("edited.yaml", Text.Replace("beta: 1.3", "beta: 2.1"));

        Assert.Equal(
            Shell.Run([.. words, edited]).Succeeded().Out,
            Shell.Run([.. words, scratch.Write("c.yaml", Text), "--set", "dynamics.beta=2.1"]).Succeeded().Out
        );
        if (words[0] != "reference")
        {
            Assert.Contains(
                "a run keeps its settings",
                Shell.Run([.. words, scratch.Folder, "--set", "horizon=1"]).Failed()
            );
        }
    }
}
