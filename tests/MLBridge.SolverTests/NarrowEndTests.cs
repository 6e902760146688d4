using MathNet.Numerics;
using MLBridge.Controls;
using MLBridge.Evaluation;
using MLBridge.Solvers;

namespace MLBridge.Tests.Solvers;

/// <summary>The network toward an end that is skewed along many directions, some far narrower than the noise.</summary>
public sealed class NarrowEndTests
{
    private const int Dimension = 12;
    private const int Paths = 8000;
    private const double Shape = 6;

    /// <summary>
    /// Each (q_i − mean(q)/3)/width_i is the logarithm of a gamma variable. No mixture follows twelve.
    /// </summary>
    [Fact]
    public void TheNetworkGivesEachDirectionItsSkew()
    {
        double[] widths = [.. Enumerable.Range(0, Dimension).Select(i => Math.Pow(10, -3.0 * i / (Dimension - 1)))];
        const string Scores = "((q - mean(q) / 3) / widths)";
        var constants = new FormulaConstants { { "widths", widths }, { "a", Shape } };
        End final = End.Boltzmann($"sum(exp({Scores}) - a * {Scores}) / 1.4", constants);
        var problem = new BridgeProblem(
            new Overdamped(1.4, 0.8),
            0.9,
            End.Boltzmann("0.6 * sum(q^2)"),
            final,
            Dimension
        );
        var options = new TrainingOptions
        {
            Solver = SolverKind.Neural,
            Tolerance = 0.02,
            Paths = 2048,
            Phases =
            [
                new Phase
                {
                    LearningRate = 0.005,
                    Decay = 0.01,
                    Iterations = 12,
                    Updates = 200,
                },
            ],
        };
        using var trainer = new Trainer(problem, options, new ComputeOptions { Threads = 1 }, Validator.For);
        double[] ofMixture = [];
        while (trainer.History.Count < 23)
        {
            trainer.Iterate();
            ofMixture = trainer.History.Count == 11 ? Misses(trainer, widths) : ofMixture;
        }

        double[] ofNetwork = Misses(trainer, widths);
        Assert.True(((PotentialField)trainer.Solution.Drift).IsCorrected);
        Assert.InRange(trainer.Solution.Drift.SimulationSteps, 200, 400);

        // Sampling alone gives a mean distance of 0.87/√paths, which is 0.01.
        Assert.InRange(ofMixture.Average(), 0.025, 0.1);
        Assert.InRange(ofNetwork.Average(), 0, 0.015);
        Assert.InRange(ofNetwork.Max(), 0, 0.028);
    }

    /// <summary>The Kolmogorov–Smirnov distance of each gamma variable.</summary>
    private static double[] Misses(Trainer trainer, double[] widths)
    {
        using var bridge = new Bridge(TrainingResult.Of(trainer));
        double[,] ends = bridge.Sample(Paths, seed: 2);
        double Share(int row, int axis)
        {
            double mean = Enumerable.Range(0, Dimension).Average(i => ends[row, i]);
            return SpecialFunctions.GammaLowerRegularized(
                Shape,
                Math.Exp((ends[row, axis] - (mean / 3)) / widths[axis])
            );
        }

        double Miss(int axis) =>
            Enumerable
                .Range(0, Paths)
                .Select(row => Share(row, axis))
                .Order()
                .Select((u, i) => Math.Abs(u - ((i + 0.5) / Paths)))
                .Max();
        return [.. Enumerable.Range(0, Dimension).Select(Miss)];
    }
}
