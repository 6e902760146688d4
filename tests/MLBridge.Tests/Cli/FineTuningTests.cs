namespace MLBridge.Tests.Cli;

public sealed class FineTuningTests : IDisposable
{
    private const string Frozen = "training.phases=[{learning_rate: 0, multiplier_step: 0, iterations: 1, updates: 1}]";

    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Fact]
    public void TheForceCarriesOverToEndsOfAnotherPlaceAndWidth()
    {
        string config = Tiny.Config(scratch, updates: 20);
        Shell.Run("train", config, "--out", scratch["first one"], "--set", "training.network.plain=true").Succeeded();
        byte[] before = Tiny.LastCheckpoint(scratch["first one"]);
        string moved = scratch.Write(
            "moved.yaml",
            Tiny.Overdamped + "initial: {potential: (q - 0.5)^2}\nfinal: {potential: (q - 1.4)^2 / 3}\n"
        );
        Shell
            .Run("train", moved, "--from", scratch["first one"], "--out", scratch["second"], "--set", Frozen)
            .Succeeded();

        using Bridge first = Bridge.Load(scratch["first one"]);
        Assert.Equal(before, Tiny.LastCheckpoint(scratch["first one"]));
        Directory.Delete(scratch["first one"], recursive: true);
        using Bridge second = Bridge.Load(scratch["second"]);
        Assert.NotEqual(0, first.Gradient(0.3, [0.9])[0], 0.01);
        Assert.Equal(first.Gradient(0.3, [0.9]), second.Gradient(0.3, [0.9]));
        Assert.Single(second.History);
        Shell.Run("resume", scratch["second"], "--iterations", 1).Succeeded();
    }

    [Theory]
    [InlineData("format-1/plane")]
    [InlineData("format-1/to-samples")]
    [InlineData("format-2/legs")]
    [InlineData("format-2/mixture")]
    [InlineData("format-2/value-network")]
    [InlineData("format-3/adjoint")]
    [InlineData("format-3/denoising")]
    [InlineData("format-3/images")]
    public void ARunOfAnyReleaseCanBeStartedFrom(string fixture)
    {
        string run = Repository.File("tests/MLBridge.Tests/Runs/Fixtures/" + fixture);
        Shell
            .Run(
                "train",
                Path.Join(run, "config.yaml"),
                "--from",
                run,
                "--out",
                scratch["next"],
                "--set",
                Frozen,
                "--set",
                "training.refinements=0"
            )
            .Succeeded();

        using Bridge earlier = Bridge.Load(run);
        using Bridge next = Bridge.Load(scratch["next"]);
        double time = earlier.Problem.Start + (0.45 * earlier.Problem.Horizon);
        double[] at = [.. earlier.Sample(1).Cast<double>().Take(earlier.Problem.Dimension)];

        // The ends are sampled anew, and their moments enter most forces.
        double[] force = earlier.Gradient(time, at);
        Assert.Equal(force, next.Gradient(time, at), (a, b) => Math.Abs(a - b) < 0.15 * (1 + force.Max(Math.Abs)));
    }

    [Theory]
    [InlineData("training.network.hidden=16", "'training.network.hidden' differs")]
    [InlineData("training.solver=adjoint", "'training.solver' differs")]
    [InlineData("objective.reference=0.3 * q^2", "another kind of problem")]
    [InlineData("via=[{time: 0.2, potential: q^2}]", "legs")]
    public void WhatTheWeightsCannotServeIsRefused(string setting, string cause)
    {
        string config = Tiny.Config(scratch, iterations: 1);
        string run = Tiny.Train(scratch, config);

        Assert.Contains(
            cause,
            Shell.Run("train", config, "--from", run, "--out", scratch["next"], "--set", setting).Failed()
        );
        Assert.False(Directory.Exists(scratch["next"]));
    }

    [Fact]
    public void ARunOnAGridGivesNothingAndSaysSo()
    {
        string config = scratch.Write("line.yaml", Tiny.Overdamped + Tiny.Wells);
        string run = Tiny.Train(scratch, config);

        Assert.Contains(
            "nothing is taken",
            Shell.Run("train", config, "--from", run, "--out", scratch["next"]).Succeeded().Error
        );
        Assert.Contains(
            "no such run",
            Shell.Run("train", config, "--from", scratch["absent"], "--out", scratch["other"]).Failed()
        );
    }
}
