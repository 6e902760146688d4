using MLBridge.Tests.Cli;

namespace MLBridge.Tests.Solvers;

/// <summary>An underdamped run names the optimizer that it really uses.</summary>
public sealed class NewtonOptimizerTests
{
    private static readonly BridgeProblem Problem = new(
        new Underdamped(beta: 1.4, mass: 0.3, tau: 0.35),
        1.5,
        End.Boltzmann(Wells.Initial),
        End.Boltzmann(Wells.Final)
    );

    private static readonly NetworkOptions Network = new() { Hidden = [4] };

    [Theory]
    [InlineData("(q - 0.9)^2")]
    [InlineData("(q^2 - 1.2)^2 / 2")]
    public void WithoutANetworkTheRunsConfigSaysNewton(string final)
    {
        using var scratch = new Scratch();
        string config = scratch.Write(
            "inertia.yaml",
            Tiny.Underdamped
                + "initial: {potential: (q - 0.5)^2}\n"
                + $"final: {{potential: {final}}}\n"
                + "training: {steps: 8, paths: 128, refinements: 0, tolerance: 0.5}\n"
        );

        string[] written = File.ReadAllLines(Path.Join(Tiny.Train(scratch, config), "config.yaml"));
        string[] optimizers = [.. written.Where(line => line.Contains("optimizer:", StringComparison.Ordinal))];

        Assert.NotEmpty(optimizers);
        Assert.All(optimizers, line => Assert.Contains("optimizer: newton", line, StringComparison.Ordinal));
    }

    [Theory]
    [InlineData(OptimizerKind.Newton)]
    [InlineData(OptimizerKind.Adam)]
    public void WithoutANetworkTheHistorySaysNewtonWhateverThePhaseNames(OptimizerKind named)
    {
        using Bridge bridge = Bridge.Train(Problem, Options(named));

        Assert.Equal([OptimizerKind.Newton, OptimizerKind.Newton], bridge.History.Select(row => row.Optimizer));
        Assert.All(bridge.History, row => Assert.Equal(double.NaN, row.LearningRate));
    }

    [Fact]
    public void WithANetworkTheHistoryNamesItsOptimizer()
    {
        using Bridge bridge = Bridge.Train(Problem, Options(OptimizerKind.Sgd) with { Network = Network });

        Assert.Equal([OptimizerKind.Sgd, OptimizerKind.Sgd], bridge.History.Select(row => row.Optimizer));
    }

    [Fact]
    public void WithANetworkNewtonIsRefused()
    {
        TrainingOptions options = Options(OptimizerKind.Newton) with { Network = Network };

        InputException error = Assert.Throws<InputException>(() => Bridge.Train(Problem, options));

        Assert.Contains("Choose the optimizer sgd or adam", error.Message, StringComparison.Ordinal);
    }

    private static TrainingOptions Options(OptimizerKind optimizer) =>
        new()
        {
            Steps = 8,
            Paths = 128,
            Tolerance = 0.5,
            Phases =
            [
                new Phase
                {
                    Optimizer = optimizer,
                    Iterations = 2,
                    Updates = 1,
                },
            ],
        };
}
