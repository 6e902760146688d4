using MathNet.Numerics.Distributions;
using MathNet.Numerics.Statistics;
using static System.FormattableString;

namespace MLBridge.Tests.Solvers;

/// <summary>Bridges with inertia under a reference, a state cost, and constants for each coordinate.</summary>
public sealed class InertialLandscapeTests
{
    private const double Beta = 1.6;
    private const double Mass = 0.7;
    private const double Tau = 0.4;
    private const double Horizon = 1.8;

    [Theory]
    [InlineData("1.3 * (q - 0.4)^2")]
    [InlineData("1.5 * (q^2 - 1)^2 + 0.2 * q")]
    public void StayingInTheReferencesOwnEquilibriumCostsNothing(string potential)
    {
        BridgeProblem problem = new BridgeProblem(
            new Underdamped(Beta, Mass, Tau),
            Horizon,
            End.Boltzmann(potential),
            End.Boltzmann(potential)
        ).WithReference(ScalarField.FromFormula(potential));
        var options = new TrainingOptions { Tolerance = 0.03, Phases = [Cooling(8)] };
        using Bridge bridge = Bridge.Train(problem, options);

        // Holding either density without the reference costs more than 1.
        Assert.True(bridge.Converged);
        Assert.InRange(bridge.History[^1].Cost, 0, 0.002);
    }

    [Fact]
    public void AHarmonicLandscapeWithUnequalConstantsGivesPontryaginsSolution()
    {
        var first = new HarmonicBridge(
            Beta,
            Mass: 0.7,
            Tau: 0.4,
            Horizon,
            Stiffness: 1.4,
            Speed: 0.3,
            Toll: 0.8,
            Place: -0.5
        );
        var second = new HarmonicBridge(
            Beta,
            Mass: 1.9,
            Tau: 1.2,
            Horizon,
            Stiffness: 0.6,
            Speed: 0,
            Toll: 0.3,
            Place: 0.6
        );
        first.Solve(from: (0.2, 0.5), to: (0.9, 0.4));
        second.Solve(from: (-0.3, 0.625), to: (0.1, 0.8));
        static End Traps(double mean1, double variance1, double mean2, double variance2) =>
            End.Boltzmann(
                Invariant($"((q1 - {mean1})^2 / {variance1} + (q2 - ({mean2}))^2 / {variance2}) / {2 * Beta}")
            );
        Dynamics dynamics = Underdamped.WithMasses(Beta, [0.7, 1.9], [0.4, 1.2]);
        BridgeProblem problem = new BridgeProblem(
            dynamics,
            Horizon,
            Traps(0.2, 0.5, -0.3, 0.625),
            Traps(0.9, 0.4, 0.1, 0.8),
            dimension: 2
        )
            .WithReference(ScalarField.FromFormula("0.7 * (q1 - 0.3 * t)^2 + 0.3 * q2^2"))
            .WithStateCost(ScalarField.FromFormula("0.8 * (q1 + 0.5)^2 + 0.3 * (q2 - 0.6)^2 - 50"));
        using Bridge bridge = Bridge.Train(problem, new TrainingOptions { Paths = 512, Tolerance = 0.03 });

        double cost = first.Divergence + second.Divergence;
        Assert.True(bridge.Converged);
        Assert.Equal(cost, bridge.History[^1].Cost, 0.01 * cost);
        foreach (double time in new[] { 0.3, 0.9, 1.5 })
        {
            double[] force = bridge.Gradient(time, [1.1, -0.8]);
            Assert.Equal(first.Force(time, 1.1), force[0], 0.03);
            Assert.Equal(second.Force(time, -0.8), force[1], 0.03);
        }
    }

    [Fact]
    public void SampledTrainingFindsTheSameOptimumInAHarmonicLandscape()
    {
        var exact = new HarmonicBridge(Beta, Mass, Tau, Horizon, Stiffness: 1.4, Speed: 0.3, Toll: 2.5, Place: -0.5);
        exact.Solve(from: (0.2, 0.625), to: (0.9, 0.5));

        // The absolute values hide that the landscape is quadratic.
        BridgeProblem problem = new BridgeProblem(
            new Underdamped(Beta, Mass, Tau),
            Horizon,
            End.Boltzmann("(q - 0.2)^2 / 2"),
            End.Boltzmann("(q - 0.9)^2 / 1.6")
        )
            .WithReference(ScalarField.FromFormula("0.7 * abs(q - 0.3 * t)^2"))
            .WithStateCost(ScalarField.FromFormula("2.5 * abs(q + 0.5)^2"));
        using Bridge bridge = Bridge.Train(
            problem,
            new TrainingOptions
            {
                Paths = 8192,
                Tolerance = 0.03,
                Phases = [Cooling(30)],
            }
        );

        // A miss within the tolerance saves some of the cost, and mostly changes the force near the end.
        Assert.True(bridge.Converged);
        Assert.Equal(exact.Divergence, bridge.History[^1].Cost, 0.08 * exact.Divergence);
        Assert.Equal(exact.Force(0.6, 0), bridge.Gradient(0.6, [0])[0], 0.15);
    }

    [Fact]
    public void PathsCrossADoubleWellAtTheReportedCost()
    {
        const int Paths = 10_000;
        const int Steps = 150;
        const double Duration = 3;
        const double Step = Duration / Steps;
        double spread = Math.Sqrt(1 / (10 * Beta));
        BridgeProblem problem = new BridgeProblem(
            new Underdamped(Beta, Mass, Tau),
            Duration,
            End.Boltzmann("5 * (q + 1)^2"),
            End.Boltzmann("5 * (q - 1)^2")
        ).WithReference(ScalarField.FromFormula("2.5 * (q^2 - 1)^2"));
        using Bridge bridge = Bridge.Train(problem, new TrainingOptions { Paths = 4096, Tolerance = 0.04 });

        // The splitting OABAO, which training does not use.
        var normal = new Normal(new Random(7));
        double thermal = Math.Sqrt(Mass / Beta);
        double kept = Math.Exp(-Step / Tau / 2);
        double Bath(double momentum) => (kept * momentum) + (thermal * Math.Sqrt(1 - (kept * kept)) * normal.Sample());
        var q = new double[Paths, 1];
        var p = new double[Paths];
        for (int i = 0; i < Paths; i++)
        {
            q[i, 0] = -1 + (spread * normal.Sample());
            p[i] = thermal * normal.Sample();
        }

        double cost = 0;
        for (int n = 0; n < Steps; n++)
        {
            for (int i = 0; i < Paths; i++)
            {
                p[i] = Bath(p[i]);
                q[i, 0] += Step / 2 * p[i] / Mass;
            }

            double[,] force = bridge.Gradient([.. Enumerable.Repeat((n + 0.5) * Step, Paths)], q);
            for (int i = 0; i < Paths; i++)
            {
                double added = force[i, 0] - (10 * q[i, 0] * ((q[i, 0] * q[i, 0]) - 1));
                cost += Beta * Tau / (4 * Mass) * added * added * Step / Paths;
                p[i] -= Step * force[i, 0];
                q[i, 0] += Step / 2 * p[i] / Mass;
                p[i] = Bath(p[i]);
            }
        }

        // Four standard errors, plus what the tolerance allows.
        double share = (4 / Math.Sqrt(Paths)) + 0.04;
        double[] ends = [.. q.Cast<double>()];
        Assert.True(bridge.Converged);
        Assert.Equal(1, ends.Mean(), share * spread);
        Assert.Equal(spread, ends.StandardDeviation(), share * spread);
        Assert.Equal(thermal, p.RootMeanSquare(), share * thermal);
        Assert.Equal(cost, bridge.History[^1].Cost, 0.03 * cost);
    }

    private static Phase Cooling(int iterations) =>
        new()
        {
            Optimizer = OptimizerKind.Newton,
            MultiplierStep = 0.3,
            Decay = 0.01,
            Iterations = iterations,
        };
}
