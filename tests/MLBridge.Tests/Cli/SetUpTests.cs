using System.Diagnostics;
using MLBridge.Cli;
using MLBridge.Runs;

namespace MLBridge.Tests.Cli;

/// <summary>What happens before the first iteration: refusals, progress and signals.</summary>
public sealed class SetUpTests : IDisposable
{
    /// <summary>Sampling these ends takes minutes.</summary>
    private const string SlowEnds =
        "dimension: 200\ninitial: {potential: sum((q - 0.7)^4)}\nfinal: {potential: sum((q^2 - 1.2)^2)}\n";

    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [LinuxFact]
    public void ALongSetUpShowsProgressAndEndsOnASignal()
    {
        string config = Tiny.Config(scratch, problem: Tiny.Overdamped + SlowEnds);
        using Process process = Shell.Start([
            .. Shell.Program,
            "train",
            config,
            "--out",
            scratch["run"],
            "--threads",
            1,
        ]);
        try
        {
            KillTests.AwaitLine(process, "still s");
            Shell.Signal(process.Id, "TERM");
            Outcome outcome = process.Finish();

            Assert.Equal(Failure.Interrupted, outcome.ExitCode);
            Assert.Contains("has no checkpoint yet. Go on with: mlbridge resume", outcome.Error);
            Assert.Equal([scratch["run"]], Directory.GetDirectories(scratch.Folder));
        }
        finally
        {
            process.Kill();
        }
    }

    [Fact]
    public void TheLibrarysTokenStopsTheSetUp()
    {
        using var stop = new CancellationTokenSource();
        End cancelling = End.Boltzmann(q =>
        {
            stop.Cancel();
            return q.square().sum(dim: 1);
        });
        End unreached = End.Boltzmann(_ => throw new InvalidOperationException("the set-up went on to the final end"));
        var problem = new BridgeProblem(new Overdamped(1.3, 0.7), 0.4, cancelling, unreached, dimension: 2);

        Assert.Throws<OperationCanceledException>(() => Bridge.Train(problem, cancellationToken: stop.Token));
    }

    [Theory]
    [InlineData("training.paths=1000000", "Lower training.paths or training.steps")]
    [InlineData("training.network.hidden=[4096, 4096, 4096]", "Lower training.network.hidden")]
    public void WhatCannotFitIsRefusedBeforeTheEndsAreSampled(string setting, string remedy)
    {
        string config = Tiny.Config(scratch, problem: Tiny.Overdamped + SlowEnds);

        Outcome outcome = Shell.Run(
            "train",
            config,
            "--out",
            scratch["run"],
            "--set",
            "training.steps=10000",
            "--set",
            setting
        );

        Assert.Contains(remedy, outcome.Failed());
        Assert.False(Path.Exists(scratch["run"]));
    }

    [Fact]
    public void ARefinementThatCannotFitIsWarnedOf()
    {
        // 10⁵ paths of 100 steps keep four float32 numbers a step: 0.16 GB, and twice that after each refinement.
        var problem = new BridgeProblem(new Overdamped(1.3, 0.7), 0.4, End.Boltzmann("q^2"), End.Boltzmann("q^4"));
        var options = new TrainingOptions
        {
            Paths = 100_000,
            Steps = 100,
            Refinements = 3,
        };
        using var log = new StringWriter();
        var compute = new ComputeOptions
        {
            Logger = new LineLogger(log, Microsoft.Extensions.Logging.LogLevel.Warning),
        };
        var budget = new MemoryBudget(problem, options, compute, saves: true) { AvailableBytes = 500_000_000 };

        budget.Require();
        budget.WarnOfRefinements();

        Assert.Contains("Refinement 2 would need 0.65 GB", log.ToString());
    }

    [Fact]
    public void JobsDifferByTheirArgumentsAndFilesButNotByTheirThreads()
    {
        string config = Tiny.Config(scratch);
        string[] Job(params string[] flags)
        {
            System.CommandLine.ParseResult parsed = App.Parse(["train", config, .. flags]);
            return [.. JobAgreement.Describe(CommandWords.Settings(parsed), CommandWords.Inputs(parsed))];
        }

        string[] first = Job("--seed", "1", "--out", "run");

        Assert.Equal(first, Job("--out", "./run", "--threads", "3", "--seed", "1"));
        Assert.NotEqual(first, Job("--seed", "2", "--out", "run"));
        Assert.NotEqual(first, Job("--seed", "1", "--out", "other"));

        Tiny.Config(scratch, iterations: 9);
        Assert.NotEqual(first, Job("--seed", "1", "--out", "run"));
    }
}
