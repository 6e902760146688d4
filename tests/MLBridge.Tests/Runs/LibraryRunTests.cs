using System.Text.Json;
using MLBridge.Tests.Cli;

namespace MLBridge.Tests.Runs;

/// <summary>What the commands do, through the public API and without the program.</summary>
public sealed class LibraryRunTests : IDisposable
{
    private static readonly ComputeOverrides OneThread = new() { Threads = 1 };

    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Fact]
    public void AStoppedRunResumesToTheSameCheckpoint()
    {
        string config = Tiny.Config(scratch);
        using (var whole = TrainingRun.Create(config, scratch["whole"], compute: OneThread))
        {
            whole.Train().Dispose();
        }

        using (var stop = new CancellationTokenSource())
        using (var cut = TrainingRun.Create(config, scratch["cut"], compute: OneThread))
        {
            Assert.Throws<OperationCanceledException>(() => cut.Train(new StopAfter(3, stop), stop.Token));
            Assert.Contains("checkpoint of iteration 3", Supervisor.WhatIsKept());
            Assert.Contains("not finished", Assert.Throws<InputException>(() => cut.Extend(1)).Message);
        }

        using var resumed = TrainingRun.Resume(scratch["cut"], OneThread);
        using Bridge bridge = resumed.Train();

        Assert.Equal(Tiny.LastCheckpoint(scratch["whole"]), Tiny.LastCheckpoint(scratch["cut"]));
        Assert.Throws<InvalidOperationException>(() => resumed.Extend(1));
        Assert.Throws<InputException>(() => TrainingRun.Resume(scratch["whole"], new ComputeOverrides { Seed = 1 }));
    }

    [Fact]
    public void TheLogAndTheReportNameTheSolver()
    {
        var log = new Warnings();
        var compute = new ComputeOverrides { Threads = 1, Logger = log };
        using var run = TrainingRun.Create(Tiny.Config(scratch), scratch["run"], ["horizon=0.5"], compute);
        using Bridge bridge = run.Train();
        BridgeReport report = bridge.Evaluate();

        Assert.Equal(0.5, bridge.Problem.Horizon);
        Assert.Contains("by the neural solver (recipe multiplier)", log[0]);
        Assert.Matches("(?m)^solver +multiplier$", report.ToString());
        JsonElement json = JsonDocument.Parse(report.ToJson()).RootElement;
        Assert.Equal(json.GetProperty("cost").GetDouble(), report.Numbers["cost"]);
        Assert.Equal(
            ["drift", "density", "potential", "work", "training"],
            report.Charts().Select(chart => chart.Name)
        );
    }

    [Fact]
    public void AConfigsProtocolGivesTheDensityOfItsTrap()
    {
        // The initial end is the trap's equilibrium, a normal density of variance 1 / (2 β).
        const string Trap = "initial: {potential: q^2}\nprotocol: {potential: q^2}\n";
        BridgeConfig config = BridgeConfig.Load(scratch.Write("trap.yaml", Tiny.Overdamped + Trap));
        double[,] states =
        {
            { 0.4 },
        };

        Estimate density = config.Densities([0.3], states, compute: OneThread)[0];

        double exact = Math.Sqrt(1.3 / Math.PI) * Math.Exp(-1.3 * 0.4 * 0.4);
        Assert.Equal(exact, density.Value, (4 * density.StandardError) + 1e-3);
        Assert.Contains("terminal_cost", Assert.Throws<InputException>(() => config.Values([0.3], states)).Message);
    }

    [Fact]
    public void AnExactBridgeMeetsItsEndAndRefusesPointsBeyondItsGrid()
    {
        var problem = new BridgeProblem(
            new Overdamped(1.3, 0.7),
            0.4,
            End.Boltzmann("q^2"),
            End.Boltzmann("(q - 1)^2")
        );
        ExactBridge exact = ExactBridge.Solve(problem);
        double[,] states =
        {
            { 1 },
        };

        NumberTable table = exact.Tabulate([0.4], states);

        Assert.Equal(["t", "q", "density", "grad_u", "grad_q"], table.Columns);
        Assert.Equal(Math.Sqrt(1.3 / Math.PI), table.Rows[0, 2], 1e-3);
        states[0, 0] = 1000;
        Assert.Contains("beyond", Assert.Throws<InputException>(() => exact.Tabulate([0.4], states)).Message);
    }

    [Fact]
    public void WhatWasReadUnderProtectionIsNotReplaced()
    {
        string path = scratch.Write("points.csv", "q,t\n0.5,0.1\n");
        using (SafeFiles.Protect([]))
        {
            NumberTable table = NumberTable.Read(path, ["t", "q"]);
            Assert.Equal([0.1, 0.5], table.Rows.Cast<double>());
            Assert.Throws<InputException>(() => table.Write(path));
        }

        NumberTable.Read(path, ["t", "q"]).Write(path);
        Assert.Equal("t,q\n0.1,0.5\n", File.ReadAllText(path));
    }

    private sealed class StopAfter(int iteration, CancellationTokenSource stop) : IProgress<TrainingProgress>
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
