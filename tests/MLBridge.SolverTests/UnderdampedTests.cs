using MLBridge.Evaluation;
using MLBridge.References;
using MLBridge.Solutions;
using MLBridge.Solvers;

namespace MLBridge.Tests.Solvers;

/// <summary>Newton steps on sampled paths, as the paper's estimators and all but Gaussian ends need.</summary>
public sealed class UnderdampedTests
{
    private static readonly Underdamped Moderate = new(beta: 1.4, mass: 0.3, tau: 0.35);
    private static readonly TrainingOptions Tiny = Brief(3, 256) with { Steps = 12 };

    [Fact]
    public void HeavyDampingGivesTheOverdampedBridgeBetweenWells()
    {
        const double Tau = Wells.Horizon / 500;
        var dynamics = new Underdamped(Wells.Dynamics.Beta, Tau / Wells.Dynamics.Mobility, Tau);
        using Bridge bridge = Bridge.Train(
            new BridgeProblem(dynamics, Wells.Horizon, End.Boltzmann(Wells.Initial), End.Boltzmann(Wells.Final))
        );

        Assert.True(bridge.Converged);
        Assert.Equal(Wells.Exact.Cost, bridge.History[^1].Cost, 0.02 * Wells.Exact.Cost);
        Assert.InRange(Wells.DriftError(bridge.Gradient), 0, 0.07);
    }

    [Theory]
    [InlineData(GradientEstimator.Bel, DensityEstimator.Forward)]
    [InlineData(GradientEstimator.Pathwise, DensityEstimator.Girsanov)]
    public void ThePapersEstimatorsFindTheBridgeFromNothing(GradientEstimator gradient, DensityEstimator density)
    {
        const double Horizon = 1.2;
        var exact = new UnderdampedGaussianBridge(Moderate, Horizon, (0.2, 1 / 1.4), (1.1, 1 / 1.4));
        using Bridge bridge = Bridge.Train(
            new BridgeProblem(Moderate, Horizon, End.Boltzmann("(q - 0.2)^2 / 2"), End.Boltzmann("(q - 1.1)^2 / 2")),
            Brief(25, 2048) with
            {
                Gradient = gradient,
                Density = density,
                WarmStart = false,
                Steps = 32,
            }
        );

        Assert.InRange(bridge.History[0].TerminalError, 0.3, 2);
        Assert.InRange(bridge.History[^1].TerminalError, 0, 0.06);
        Assert.Equal(exact.Cost, bridge.History[^1].Cost, 0.15 * exact.Cost);
    }

    [Fact]
    public void ACapturedStateGoesOnToTheSameBitsOnOtherThreads()
    {
        TrainingOptions options = Tiny with
        {
            Paths = 2048,
            Refinements = 1,
            Tolerance = 1e-6,
            Network = new NetworkOptions { Hidden = [8] },
        };
        using var whole = new Trainer(Problem(), options, new ComputeOptions { Seed = 4, Threads = 1 }, Validator.For);
        whole.Iterate();
        using var resumed = new Trainer(
            Problem(),
            whole.Resolved,
            new ComputeOptions { Seed = 4, Threads = 3 },
            Validator.For,
            whole.Capture()
        );
        while (!whole.Finished)
        {
            Assert.Equal(whole.Iterate(), resumed.Iterate());
        }

        SavedState expected = whole.Capture();
        SavedState actual = resumed.Capture();
        Assert.All(expected.Arrays, array => Assert.Equal(array.Value.Values, actual[array.Key].Values));
    }

    [Fact]
    public void WhatCannotBeTrainedIsRefusedByName()
    {
        End samples = End.Samples(Wells.Draw(0, 50, 1, 1));
        static string Refusal(BridgeProblem problem, TrainingOptions options) =>
            Assert.Throws<InputException>(() => Bridge.Train(problem, options)).Message;
        Assert.Contains(
            "pathwise or bel",
            Refusal(Problem(), Tiny with { Gradient = GradientEstimator.Controlled }),
            StringComparison.Ordinal
        );
        Assert.Contains(
            "two Boltzmann ends",
            Refusal(Problem(samples), Tiny with { Density = DensityEstimator.Girsanov }),
            StringComparison.Ordinal
        );
        Assert.Contains("no density", Refusal(Problem(samples.Soft(3)), Tiny), StringComparison.Ordinal);
    }

    private static BridgeProblem Problem(End? final = null) =>
        new(Moderate, 1.5, End.Boltzmann(Wells.Initial), final ?? End.Boltzmann(Wells.Final));

    private static TrainingOptions Brief(int iterations, int paths) =>
        new()
        {
            Paths = paths,
            Phases =
            [
                new Phase
                {
                    Decay = 0.01,
                    MultiplierStep = 0.3,
                    Iterations = iterations,
                    Updates = 5,
                },
            ],
        };
}
