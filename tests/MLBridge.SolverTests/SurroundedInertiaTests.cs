using MathNet.Numerics.LinearAlgebra;
using MathNet.Numerics.Statistics;
using MLBridge.Platform;

namespace MLBridge.Tests.Solvers;

/// <summary>Bridges with inertia, under a temperature that jumps and a force of the system's own.</summary>
public sealed class SurroundedInertiaTests
{
    private const double Horizon = 1.6;
    private const double Mass = 0.7;
    private const double Tau = 0.4;
    private const double OwnStiffness = 0.6;
    private const double OwnPush = 0.9;
    private const double FinalMean = 0.8;

    private static readonly Dynamics Surrounded = new Underdamped(1.3, Mass, Tau)
        .WithBeta("1 / (0.8 + 0.1 * t + 0.3 * sign(0.7 - t))")
        .WithForce(["0.9 * t - 0.6 * q"]);

    private static readonly Moments Initial = Moments.Of([-0.3, 0], [Temperature(0) / 3, Mass * Temperature(0)]);

    [Fact]
    public void ALinearForceMeetsBothMaxwelliansAndMovesTheMeanAtLeastCost()
    {
        using Bridge bridge = Bridge.Train(Toward("(q - 0.8)^2"));
        Assert.True(bridge.Converged, bridge.Assessment.Reason);

        // The trained force is carried by the equations of the moments.
        double[] middles = [.. Enumerable.Range(0, 1600).Select(n => (n + 0.5) * LinearDiffusion.Step)];
        double[] Along(double q) =>
            bridge.Gradient(middles, CreateMatrix.Dense(middles.Length, 1, q).ToArray()).Column(0);
        (double[] atZero, double[] atOne) = (Along(0), Along(1));
        (double Slope, double Offset) Line(double time) =>
            (
                atOne[(int)(time / LinearDiffusion.Step)] - atZero[(int)(time / LinearDiffusion.Step)],
                atZero[(int)(time / LinearDiffusion.Step)]
            );
        double cost = 0;
        Dictionary<int, double> meanForces = [];
        Moments reached = Under(Line)
            .Carry(Initial, 0, Horizon, (time, now) =>
            {
                (double slope, double offset) = Line(time);
                double mean = (slope * now.Mean[0]) + offset;
                cost += LinearDiffusion.Step * Price(time) * ((mean * mean) + (slope * slope * now.Covariance[0, 0]));
                meanForces[(int)(time / LinearDiffusion.Step)] = mean;
            });
        Assert.Equal([FinalMean, 0], reached.Mean, (a, b) => Math.Abs(a - b) < 2e-3);
        double[] covariance = [Temperature(Horizon) / 2, 0, 0, Mass * Temperature(Horizon)];
        Assert.Equal(covariance, reached.Covariance.Enumerate(), (a, b) => Math.Abs(a - b) < 2e-3);
        BridgeReport report = bridge.Evaluate(20_000);
        Assert.Equal(cost, report.Numbers["cost"], 4 * report.Numbers["cost_error"]);

        // The cheapest mean force is the noise's variance times the response of the miss to a push.
        LinearDiffusion free = Under(_ => (0, 0));
        Moments unforced = free.Carry(Initial with { Covariance = 0 * Initial.Covariance }, 0, Horizon);
        Vector<double> multiplier = unforced.Covariance.Solve(CreateVector.Dense([FinalMean, 0]) - unforced.Mean);
        foreach (int step in new[] { 200, 690, 710, 1300 })
        {
            double time = step * LinearDiffusion.Step;
            double push = free.Noise(time)[1] * free.Transition(time, Horizon).Map.Column(1) * multiplier;
            Assert.Equal(-push, meanForces[step], 0.02);
        }
    }

    [Theory]
    [InlineData(SolverKind.Newton)]
    [InlineData(SolverKind.Adjoint)]
    public void SampledPathsEndAtTheFinalTemperature(SolverKind solver)
    {
        const int Paths = 40_000;
        var phase = new Phase
        {
            LearningRate = 4e-3,
            Decay = 0.01,
            MultiplierStep = solver == SolverKind.Newton ? 0.3 : 1,
            Iterations = 16,
            Updates = 80,
        };
        var options = new TrainingOptions
        {
            Solver = solver,
            Tolerance = 0.05,
            Paths = solver == SolverKind.Newton ? 4096 : null,
            Network = new() { Hidden = solver == SolverKind.Newton ? null : [16] },
            Phases = [phase],
        };
        using Bridge bridge = Bridge.Train(Toward("(q - 0.8)^2 + 0.2 * (q - 0.8)^4"), options);

        Assert.True(bridge.Converged, bridge.Assessment.Reason);
        double[][,] states = bridge.Trajectories(Paths, [0, Horizon], seed: 0);
        Assert.Equal(1, states[0].Column(1).Variance() / (Mass * Temperature(0)), 4 * Math.Sqrt(2.0 / Paths));
        Assert.Equal(1, states[1].Column(1).Variance() / (Mass * Temperature(Horizon)), 0.05);
        Assert.Equal(FinalMean, states[1].Column(0).Mean(), 0.02);
    }

    private static double Temperature(double time) => 0.8 + (0.1 * time) + (0.3 * Math.Sign(0.7 - time));

    private static double Price(double time) => Tau / (4 * Mass * Temperature(time));

    private static BridgeProblem Toward(string final) =>
        new(Surrounded, Horizon, End.Boltzmann("1.5 * (q + 0.3)^2"), End.Boltzmann(final));

    private static LinearDiffusion Under(Func<double, (double Slope, double Offset)> force) =>
        new(
            time =>
                (
                    CreateMatrix.DenseOfRowArrays([0, 1 / Mass], [-OwnStiffness - force(time).Slope, -1 / Tau]),
                    CreateVector.Dense([0, (OwnPush * time) - force(time).Offset])
                ),
            time => [0, 2 * Mass * Temperature(time) / Tau]
        );
}
