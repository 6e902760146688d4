using MLBridge.Training;

namespace MLBridge.Tests.Training;

/// <summary>The phased loop itself: its budget, its repeatability and its refusals.</summary>
public sealed class TrainerTests
{
    private static readonly TrainingOptions Tiny = Wells.Brief(4, 5) with { Steps = 8, Paths = 256, Batch = 256, Network = new NetworkOptions { Hidden = [8] } };

    [Theory]
    [InlineData(1, false)]
    [InlineData(3, false)]
    [InlineData(2, true)]
    public void ACapturedStateGoesOnToTheSameBitsOnOtherThreads(int dimension, bool samples)
    {
        BridgeProblem problem = samples
            ? new BridgeProblem(Wells.Dynamics, Wells.Horizon, End.Boltzmann(Wells.Initial), End.Samples(Wells.Draw(Wells.Horizon, 300, dimension, 1)), dimension)
            : Wells.Problem(dimension);
        using var whole = new Trainer(problem, Tiny, new ComputeOptions { Seed = 4, Threads = 1 });
        whole.Iterate();
        whole.Iterate();
        using var resumed = new Trainer(problem, whole.Resolved, new ComputeOptions { Seed = 4, Threads = 3 }, whole.Capture());
        while (!whole.Finished)
        {
            Assert.Equal(whole.Iterate(), resumed.Iterate());
        }

        TrainingState expected = whole.Capture(), actual = resumed.Capture();
        Assert.All(expected.Arrays, array => Assert.Equal(array.Value.Values, actual[array.Key].Values));
    }

    [Fact]
    public void AnUnmetToleranceIsRefinedUpToTheBudgetAndThenAdmitted()
    {
        var log = new Warnings();
        using Bridge bridge = Bridge.Train(Wells.Problem(), Tiny with { Tolerance = 1e-6, Refinements = 2 }, new ComputeOptions { Logger = log });
        Assert.Equal([(1, 8), (2, 12), (3, 18)], bridge.History.Select(row => (row.Phase, row.Steps)).Distinct());
        Assert.False(bridge.Converged);
        Assert.Contains("above the tolerance", Assert.Single(log), StringComparison.Ordinal);
    }

    [Fact]
    public void AMultiplierThatHasStrayedIsStartedAgain()
    {
        var log = new Warnings();
        var trainer = new Trainer(Wells.Problem(), Wells.Brief(12), new ComputeOptions { Logger = log });
        using var bridge = new Bridge(trainer);
        while (!trainer.Finished)
        {
            if (trainer.Iterate().Iteration == 6)
            {
                Assert.Empty(log);
                trainer.Weights.Single(weight => weight.Name == "multiplier.coefficients").Value.fill_(3);
            }
        }

        Assert.Contains("new warm start", Assert.Single(log), StringComparison.Ordinal);
        Assert.InRange(Wells.DriftError(bridge.Gradient), 0, 0.03);
    }

    [Fact]
    public void WhatCannotBeTrainedIsRefusedByName()
    {
        var samples = new BridgeProblem(Wells.Dynamics, Wells.Horizon, End.Boltzmann(Wells.Initial), End.Samples(Wells.Draw(0, 50, 1, 1)));
        static string Refusal(BridgeProblem problem, TrainingOptions options) => Assert.Throws<InputException>(() => Bridge.Train(problem, options)).Message;
        Assert.Contains("value gradient", Refusal(samples, Tiny with { Gradient = GradientEstimator.Bel }), StringComparison.Ordinal);
        Assert.Contains("two Boltzmann ends", Refusal(samples, Tiny with { Density = DensityEstimator.Free }), StringComparison.Ordinal);
        Assert.Contains("terms", Refusal(Wells.Problem(3), Tiny with { Multiplier = new MultiplierOptions { Degree = 40 } }), StringComparison.Ordinal);
        Assert.Contains("steps", Refusal(Wells.Problem(), Tiny with { Steps = 0 }), StringComparison.Ordinal);
    }
}
