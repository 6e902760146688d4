using MLBridge.Evaluation;
using MLBridge.Platform;
using MLBridge.Solutions;
using MLBridge.Solvers;

namespace MLBridge.Tests.Solvers;

/// <summary>The phased loop itself: its budget, its repeatability and its refusals.</summary>
public sealed class TrainerTests
{
    private static readonly TrainingOptions Tiny = Wells.Brief(4, 5) with
    {
        Steps = 8,
        Paths = 256,
        Batch = 256,
        Network = new NetworkOptions { Hidden = [8] },
    };

    [Theory]
    [InlineData(1, false)]
    [InlineData(3, false)]
    [InlineData(2, true)]
    public void ACapturedStateGoesOnToTheSameBitsOnOtherThreads(int dimension, bool samples)
    {
        BridgeProblem problem = samples
            ? new BridgeProblem(
                Wells.Dynamics,
                Wells.Horizon,
                End.Boltzmann(Wells.Initial),
                End.Samples(Wells.Draw(Wells.Horizon, 300, dimension, 1)),
                dimension
            )
            : Wells.Problem(dimension);
        using var whole = new Trainer(problem, Tiny, new ComputeOptions { Seed = 4, Threads = 1 }, Validator.For);
        whole.Iterate();
        whole.Iterate();
        using var resumed = new Trainer(
            problem,
            whole.Resolved,
            new ComputeOptions { Seed = 4, Threads = 3 },
            Validator.For,
            whole.Capture()
        );
        while (!whole.Finished)
        {
            Assert.Equal(whole.Iterate(), resumed.Iterate());
        }

        SavedState expected = whole.Capture(),
            actual = resumed.Capture();
        Assert.All(expected.Arrays, array => Assert.Equal(array.Value.Values, actual[array.Key].Values));
    }

    [Fact]
    public void AnUnmetToleranceIsRefinedUpToTheBudgetAndThenAdmitted()
    {
        var log = new Warnings();
        using Bridge bridge = Bridge.Train(
            Wells.Problem(),
            Tiny with
            {
                Tolerance = 1e-6,
                Refinements = 2,
            },
            new ComputeOptions { Logger = log }
        );
        Assert.Equal([(1, 8), (2, 12), (3, 18)], bridge.History.Select(row => (row.Phase, row.Steps)).Distinct());
        Assert.False(bridge.Converged);
        Assert.Contains("above the tolerance", Assert.Single(log), StringComparison.Ordinal);
    }

    [Fact]
    public void AMultiplierThatHasStrayedIsStartedAgain()
    {
        var log = new Warnings();
        using var trainer = new Trainer(
            Wells.Problem(),
            Wells.Brief(12),
            new ComputeOptions { Logger = log },
            Validator.For
        );
        while (!trainer.Finished)
        {
            if (trainer.Iterate().Iteration == 6)
            {
                Assert.Empty(log);
                trainer.Solution.Weights.Single(weight => weight.Name == "multiplier.coefficients").Value.fill_(3);
            }
        }

        using var bridge = new Bridge(TrainingResult.Of(trainer));
        Assert.Contains("new warm start", Assert.Single(log), StringComparison.Ordinal);
        Assert.InRange(Wells.DriftError(bridge.Gradient), 0, 0.03);
    }

    [Fact]
    public void ASolverThatIsNamedMustTakeTheProblem()
    {
        using Bridge bridge = Bridge.Train(Wells.Problem(), Tiny with { Solver = SolverKind.Multiplier });
        InputException error = Assert.Throws<InputException>(() =>
            Bridge.Train(Wells.Problem(), Tiny with { Solver = SolverKind.Newton })
        );

        Assert.Equal("multiplier", bridge.Result.Record.Solver);
        Assert.Contains("needs inertia. Choose multiplier", error.Message, StringComparison.Ordinal);
    }

    /// <summary>
    /// Gradients are clipped to norm 1, so an update of SGD moves the weights by the rate at most. Adam's first moves
    /// each by the rate.
    /// </summary>
    [Theory]
    [InlineData(OptimizerKind.Sgd)]
    [InlineData(OptimizerKind.Adam)]
    public void APhaseMovesTheWeightsAsItsOptimizerDoes(OptimizerKind optimizer)
    {
        const double Rate = 0.003;
        Phase[] phases =
        [
            new Phase { Updates = 0, Iterations = 1 },
            new Phase
            {
                Optimizer = optimizer,
                LearningRate = Rate,
                Updates = 1,
                Iterations = 1,
            },
        ];
        TrainingOptions options = Tiny with
        {
            Phases = phases,
            WarmStart = false,
            Network = Tiny.Network with { Plain = true },
        };
        using var trainer = new Trainer(Wells.Problem(), options, new ComputeOptions(), Validator.For);
        double[] WeightsAfterAnIteration()
        {
            trainer.Iterate();
            return [.. trainer.Solution.Drift.parameters().SelectMany(weights => weights.ToDoubles())];
        }

        double[] moves =
        [
            .. WeightsAfterAnIteration().Zip(WeightsAfterAnIteration(), (before, after) => Math.Abs(after - before)),
        ];
        if (optimizer == OptimizerKind.Adam)
        {
            Assert.All(moves, move => Assert.Equal(Rate, move, Rate / 100));
        }
        else
        {
            Assert.InRange(Math.Sqrt(moves.Sum(move => move * move)), Rate / 100, 1.001 * Rate);
        }
    }

    [Fact]
    public void WhatCannotBeTrainedIsRefusedByName()
    {
        var samples = new BridgeProblem(
            Wells.Dynamics,
            Wells.Horizon,
            End.Boltzmann(Wells.Initial),
            End.Samples(Wells.Draw(0, 50, 1, 1))
        );
        static string Refusal(BridgeProblem problem, TrainingOptions options) =>
            Assert.Throws<InputException>(() => Bridge.Train(problem, options)).Message;
        Assert.Contains(
            "'training.gradient' does not go with",
            Refusal(samples, Tiny with { Gradient = GradientEstimator.Bel }),
            StringComparison.Ordinal
        );
        Assert.Contains(
            "'training.density' does not go with",
            Refusal(samples, Tiny with { Density = DensityEstimator.Free }),
            StringComparison.Ordinal
        );
        Assert.Contains(
            "terms",
            Refusal(Wells.Problem(3), Tiny with { Multiplier = new MultiplierOptions { Degree = 40 } }),
            StringComparison.Ordinal
        );
        Assert.Contains("steps", Refusal(Wells.Problem(), Tiny with { Steps = 0 }), StringComparison.Ordinal);
    }
}
