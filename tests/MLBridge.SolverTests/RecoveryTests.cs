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
            Referee.For,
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

    private static Trainer RuinedAfter(int iterations, ComputeOptions compute)
    {
        var trainer = new Trainer(Wells.Problem(), Options, compute, Referee.For);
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
