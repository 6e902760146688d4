using MathNet.Numerics.LinearAlgebra;
using MathNet.Numerics.Statistics;
using MLBridge.References;

namespace MLBridge.Tests.Solvers;

/// <summary>Bridges with inertia between Gaussian ends, whose training has no sampling error.</summary>
public sealed class UnderdampedGaussianTests
{
    private const double Beta = 1.6;
    private const double Horizon = 1.8;

    private static readonly (double Mean, double Variance) Start = (0.2, 0.5);
    private static readonly (double Mean, double Variance) Goal = (0.9, 0.7);
    private static readonly Underdamped Moderate = new(Beta, mass: 1.3, tau: 0.7);

    // Few paths are enough where they only measure the result.
    private static readonly TrainingOptions Quick = new()
    {
        Paths = 512,
        Tolerance = 0.05,
        Refinements = 0,
    };

    [Theory]
    [InlineData(1.3, 0.7, 1, 1)]
    [InlineData(0.4, 2.5, 1e-7, 1e-5)]
    public void TheProtocolAndTheCostAreTheExactOnesInAnyUnits(double mass, double tau, double metre, double second)
    {
        var dynamics = new Underdamped(Beta, mass * Math.Pow(second / metre, 2), tau * second);
        (double, double) Scaled((double Mean, double Variance) end) => (end.Mean * metre, end.Variance * metre * metre);
        var exact = new UnderdampedGaussianBridge(dynamics, Horizon * second, Scaled(Start), Scaled(Goal));
        using Bridge bridge = Bridge.Train(
            new BridgeProblem(dynamics, Horizon * second, Trap(Scaled(Start)), Trap(Scaled(Goal))),
            Quick
        );

        Assert.True(exact.Converged && bridge.Converged);
        Assert.Equal(exact.Cost, bridge.History[^1].Cost, 0.01 * exact.Cost);
        Assert.InRange(Traps.DriftError(exact, Horizon * second, (t, q) => bridge.Gradient(t, [q])[0]), 0, 0.01);
    }

    [Fact]
    public void TheProtocolAndTheCostApproachTheOverdampedOnes()
    {
        const double Mobility = 0.45;
        var limit = new GaussianBridge(
            new Overdamped(Beta, Mobility),
            Horizon,
            CreateVector.Dense(1, Start.Mean),
            CreateMatrix.Dense(1, 1, Start.Variance),
            CreateVector.Dense(1, Goal.Mean),
            CreateMatrix.Dense(1, 1, Goal.Variance)
        );
        (double Cost, double Drift) Gaps(double share)
        {
            using Bridge bridge = Bridge.Train(
                new BridgeProblem(
                    new Underdamped(Beta, share * Horizon / Mobility, share * Horizon),
                    Horizon,
                    Trap(Start),
                    Trap(Goal)
                ),
                Quick
            );
            return (
                Math.Abs((bridge.History[^1].Cost / limit.Cost) - 1),
                Traps.DriftError(
                    Horizon,
                    t => (limit.Mean(t)[0], limit.Covariance(t)[0, 0]),
                    (t, q) => limit.PotentialGradient(t, CreateMatrix.Dense(1, 1, q))[0, 0],
                    (t, q) => bridge.Gradient(t, [q])[0]
                )
            );
        }

        // Both gaps are of first order in τ/T.
        (double Cost, double Drift)[] gaps = [Gaps(0.05), Gaps(0.01), Gaps(0.002)];
        Assert.All(gaps.Zip(gaps[1..]), pair =>
            Assert.True(pair.Second.Cost < pair.First.Cost / 3 && pair.Second.Drift < pair.First.Drift / 3, $"{pair}")
        );
        Assert.InRange(Math.Max(gaps[2].Cost, gaps[2].Drift), 0, 0.015);
    }

    [Fact]
    public void TwoDimensionsGiveTheProductOfTwoSolutionsEvenWhenTurned()
    {
        // The independent coordinates are u = 0.8 q1 + 0.6 q2 and v = 0.8 q2 − 0.6 q1.
        static End Turned(string potential) =>
            End.Boltzmann(
                potential
                    .Replace("u", "(0.8 * q1 + 0.6 * q2)", StringComparison.Ordinal)
                    .Replace("v", "(0.8 * q2 - 0.6 * q1)", StringComparison.Ordinal)
            );
        UnderdampedGaussianBridge along = new(Moderate, Horizon, Start, Goal);
        UnderdampedGaussianBridge across = new(Moderate, Horizon, (-0.3, 0.25), (-0.5, 0.4));
        using Bridge bridge = Bridge.Train(
            new BridgeProblem(
                Moderate,
                Horizon,
                Turned("(u - 0.2)^2 / 1.6 + (v + 0.3)^2 / 0.8"),
                Turned("(u - 0.9)^2 / 2.24 + (v + 0.5)^2 / 1.28"),
                2
            ),
            Quick
        );
        double Part(double time, double u, double v, double x, double y)
        {
            double[] gradient = bridge.Gradient(time, [(0.8 * u) - (0.6 * v), (0.6 * u) + (0.8 * v)]);
            return (x * gradient[0]) + (y * gradient[1]);
        }

        Assert.True(bridge.Converged);
        Assert.Equal(along.Cost + across.Cost, bridge.History[^1].Cost, 0.01 * (along.Cost + across.Cost));
        Assert.InRange(Traps.DriftError(along, Horizon, (t, u) => Part(t, u, 0.2, 0.8, 0.6)), 0, 0.02);
        Assert.InRange(Traps.DriftError(across, Horizon, (t, v) => Part(t, -0.1, v, -0.6, 0.8)), 0, 0.02);
    }

    [Fact]
    public void AnEndOutOfReachIsAdmittedWithItsMiss()
    {
        // Narrowing the position threefold takes away entropy, which only friction can do, and at most T/τ of it.
        var log = new Warnings();
        using Bridge bridge = Bridge.Train(
            new BridgeProblem(new Underdamped(Beta, 1.3, 9), Horizon, Trap(Start), Trap((0.2, 0.5 / 9))),
            Quick,
            new ComputeOptions { Logger = log }
        );

        Assert.False(bridge.Converged);
        Assert.InRange(bridge.History[^1].TerminalError, 0.2, 1);
        Assert.InRange(bridge.History[^1].Cost, 1, 1e4);
        Assert.Contains("above the tolerance", Assert.Single(log), StringComparison.Ordinal);
        Assert.Contains("cannot be reached", Assert.Single(bridge.Assessment.Advice), StringComparison.Ordinal);
    }

    [Fact]
    public void EachSoftEndIsTheBestForItsOwnWeight()
    {
        (double Weight, double Cost, double Divergence) Soft(double weight)
        {
            using Bridge bridge = Bridge.Train(
                new BridgeProblem(Moderate, Horizon, Trap(Start), Trap(Goal).Soft(weight))
            );
            double[] states = [.. bridge.Sample(200_000).Cast<double>()];
            double[] q =
            [
                .. states.Where((_, i) => i % 2 == 0).Select(x => (x - Goal.Mean) / Math.Sqrt(Goal.Variance)),
            ];
            double[] p = [.. states.Where((_, i) => i % 2 == 1).Select(x => x * Math.Sqrt(Beta / Moderate.Mass))];
            double determinant = (q.Variance() * p.Variance()) - Math.Pow(q.Covariance(p), 2);
            Assert.True(bridge.Converged);
            return (
                weight,
                bridge.History[^1].Cost,
                (q.Average(x => x * x) + p.Average(x => x * x) - 2 - Math.Log(determinant)) / 2
            );
        }

        // At the optimum, cost falls by the weight for each nat of divergence. So the slope between two optima lies
        // between their weights.
        var loose = Soft(2);
        var tight = Soft(3);
        Assert.InRange((tight.Cost - loose.Cost) / (loose.Divergence - tight.Divergence), loose.Weight, tight.Weight);
    }

    private static End Trap((double Mean, double Variance) end) => Traps.Trap(Beta, end);
}
