using MLBridge.Evaluation;
using MLBridge.Solutions;
using MLBridge.Solvers;

namespace MLBridge.Tests.Solvers;

/// <summary>A run whose weights are ruined on purpose goes back to its last good state.</summary>
public sealed class RecoveryTests
{
    private static readonly TrainingOptions Options = Wells.Brief(14) with { Density = DensityEstimator.Forward };

    [Fact]
    public void ARuinedRunGoesBackWithSmallerStepsAndStillLearns()
    {
        var log = new Warnings();
        using Trainer trainer = RuinedAfter(7, new ComputeOptions { Logger = log });
        TrainingProgress before = trainer.History[^1];
        TrainingProgress after = trainer.Iterate();
        while (!trainer.Finished)
        {
            trainer.Iterate();
        }

        using var bridge = new Bridge(TrainingResult.Of(trainer));
        Assert.Contains("iteration 8", Assert.Single(log), StringComparison.Ordinal);
        Assert.Equal(1, bridge.Result.Record.Retreats);
        Assert.InRange(after.LearningRate, 0, before.LearningRate / Recovery.Shrinkage);
        Assert.Equal(before.Steps * 3 / 2, after.Steps);
        Assert.InRange(Wells.DriftError(bridge.Gradient), 0, 0.1);
    }

    [Fact]
    public void ARunThatWasSavedRuinedGoesBackToTheSameBits()
    {
        using Trainer whole = RuinedAfter(7, new ComputeOptions());
        using var resumed = new Trainer(
            Wells.Problem(),
            whole.Resolved,
            new ComputeOptions(),
            Validator.For,
            whole.Capture()
        );

        Assert.Equal(whole.Iterate(), resumed.Iterate());
        SavedState actual = resumed.Capture();
        Assert.All(whole.Capture().Arrays, array => Assert.Equal(array.Value.Values, actual[array.Key].Values));
    }

    [Fact]
    public void ItGivesUpAfterTheStatedNumberOfRetreats()
    {
        using Trainer trainer = RuinedAfter(1, new ComputeOptions());
        for (int retreat = 0; retreat < Recovery.MostRetreats; retreat++)
        {
            trainer.Iterate();
            Ruin(trainer);
        }

        Assert.Contains(
            "gone back 3 times",
            Assert.Throws<DivergenceException>(trainer.Iterate).Message,
            StringComparison.Ordinal
        );
    }

    [Fact]
    public void AddedIterationsThatDoHarmLeaveTheStateThatWasBefore()
    {
        var log = new Warnings();
        using Trainer trainer = Finished(iterations: 8, log);
        SavedState before = trainer.Capture();
        trainer.Extend(2);
        trainer.Iterate();
        using (TorchSharp.torch.no_grad())
        {
            trainer.Solution.Drift.parameters().Last().add_(3);
        }

        using var resumed = new Trainer(Wells.Problem(), trainer.Resolved, new(), Validator.For, trainer.Capture());
        Assert.Equal(trainer.Iterate(), resumed.Iterate());

        Assert.Contains("made no gain", Assert.Single(log), StringComparison.Ordinal);
        AssertEndsAs(before, trainer);
        SavedState actual = resumed.Capture();
        Assert.All(trainer.Capture().Arrays, array => Assert.Equal(array.Value.Values, actual[array.Key].Values));
    }

    [Fact]
    public void AddedIterationsThatDivergeLeaveTheStateThatWasBefore()
    {
        var log = new Warnings();
        using Trainer trainer = Finished(iterations: 3, log);
        SavedState before = trainer.Capture();
        trainer.Extend(20);
        trainer.Iterate();
        for (int retreat = 0; retreat <= Recovery.MostRetreats; retreat++)
        {
            Ruin(trainer);
            trainer.Iterate();
        }

        Assert.Contains("added iterations diverged", log[^1], StringComparison.Ordinal);
        AssertEndsAs(before, trainer);
    }

    [Fact]
    public void AddedIterationsThatHelpAreKept()
    {
        var log = new Warnings();
        using Trainer trainer = Finished(iterations: 2, log);
        double before = trainer.History[^1].TerminalError;
        trainer.Extend(8);
        while (!trainer.Finished)
        {
            trainer.Iterate();
        }

        Assert.Contains("are kept", Assert.Single(log), StringComparison.Ordinal);
        Assert.InRange(trainer.History[^1].TerminalError, 0, before / 2);
    }

    private static Trainer Finished(int iterations, Warnings log)
    {
        TrainingOptions options = Options with
        {
            Phases = Wells.Brief(iterations).Phases,
            Refinements = 0,
            WarmStart = false,
        };
        var trainer = new Trainer(Wells.Problem(), options, new ComputeOptions { Logger = log }, Validator.For);
        while (!trainer.Finished)
        {
            trainer.Iterate();
        }

        log.Clear();
        return trainer;
    }

    /// <summary>Only the count of the iterations may differ.</summary>
    private static void AssertEndsAs(SavedState before, Trainer trainer)
    {
        string[] counts = ["iteration", "schedule", "history", "evidence.context"];
        SavedState after = trainer.Capture();
        Assert.True(trainer.Finished);
        Assert.Equal(before.Arrays.Keys.Order(), after.Arrays.Keys.Order());
        Assert.All(before.Arrays.Keys.Except(counts), name => Assert.Equal(before[name].Values, after[name].Values));
        Assert.Equal(trainer.History[before.Iteration - 1].Cost, trainer.History[^1].Cost);
        Assert.Equal(trainer.History.Count, Evidence.Unpack(after)!.Iteration);
    }

    private static Trainer RuinedAfter(int iterations, ComputeOptions compute)
    {
        var trainer = new Trainer(Wells.Problem(), Options, compute, Validator.For);
        for (int i = 0; i < iterations; i++)
        {
            trainer.Iterate();
        }

        Ruin(trainer);
        return trainer;
    }

    private static void Ruin(Trainer trainer)
    {
        using IDisposable plain = TorchSharp.torch.no_grad();
        trainer.Solution.Drift.parameters().Last().fill_(1e8);
    }
}
