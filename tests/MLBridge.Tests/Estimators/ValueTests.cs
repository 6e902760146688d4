using MathNet.Numerics.LinearAlgebra;
using MLBridge.References;
using static MLBridge.Tests.Estimators.Linear;
using static TorchSharp.torch;

namespace MLBridge.Tests.Estimators;

public class ValueTests
{
    [Theory]
    [InlineData(nameof(Trap), false)]
    [InlineData(nameof(Trap), true)]
    [InlineData(nameof(Turning), false)]
    [InlineData(nameof(Turning), true)]
    [InlineData(nameof(Inertial), false)]
    [InlineData(nameof(Inertial), true)]
    public void LinearSystemsHaveTheirQuadraticValue(string name, bool pathwise)
    {
        Linear linear = Named(name);
        double[] at = [.. new[] { 0.9, -0.6 }.Take(linear.Mean.Length)];
        foreach (double time in new[] { 0, 0.35 })
        {
            ValueEstimate found = linear.System.Value(
                time,
                at,
                new EstimatorOptions { Paths = 100_000, Pathwise = pathwise }
            );
            Assert.All(linear.Value(time, at).Zip(found.Gradient.Prepend(found.Value)), pair =>
                AssertCovers(pair.First, pair.Second, 0.03)
            );
        }

        ValueEstimate last = linear.System.Value(linear.Horizon, at);
        Assert.All(linear.Value(linear.Horizon, at).Zip(last.Gradient.Prepend(last.Value)), pair =>
            Assert.Equal(pair.First, pair.Second.Value, 1e-12)
        );
    }

    /// <summary>The paper's third analytic example, and the free cocycle (τ/m)(1 − e^(−t/τ)).</summary>
    [Fact]
    public void AFreeParticleForgetsItsMomentum()
    {
        const double Mass = 1.7,
            Tau = 0.55;
        double memory = Math.Exp(-0.9 / Tau);
        ValueEstimate Of(string cost) =>
            new DrivenSystem(new Underdamped(2.2, Mass, Tau), 1.3, Protocol.FromFormula("0"))
            {
                TerminalCost = cost,
            }.Value(0.4, [0.3, 0.8], new EstimatorOptions { Paths = 200_000 });
        ValueEstimate momentum = Of("p"),
            position = Of("q");
        AssertCovers(0.8 * memory, momentum.Value, 1e-3);
        AssertCovers(0, momentum.Gradient[0], 0.02);
        AssertCovers(memory, momentum.Gradient[1], 0.01);
        AssertCovers(1, position.Gradient[0], 0.01);
        AssertCovers(Tau / Mass * (1 - memory), position.Gradient[1], 0.003);
    }

    /// <summary>
    /// With three long steps both estimators differentiate the same chain, so no bias can hide a wrong weight.
    /// </summary>
    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void BelAgreesWithPathwiseDerivativesUnderANonlinearForce(bool inertial)
    {
        var system = new DrivenSystem(
            inertial ? new Underdamped(2.2, 1.7, 0.8) : new Overdamped(2.5, 0.7),
            0.9,
            Protocol.FromFormula("cos(2 * q1 - t) + q1 * sin(q2)"),
            2
        )
        {
            TerminalCost = inertial ? "sin(q1) * p2 + q2^2" : "sin(q1) + q2^2",
            RunningCost = inertial ? "0" : "t * cos(q1 + q2) + q2",
        };
        double[] at = inertial ? [0.3, -0.5, 0.6, 0.2] : [0.3, -0.5];
        var options = new EstimatorOptions
        {
            Paths = 400_000,
            Step = 0.3,
            Extrapolate = false,
        };
        foreach (
            (Estimate bel, Estimate pathwise) in system
                .Value(0, at, options)
                .Gradient.Zip(system.Value(0, at, options with { Pathwise = true, Seed = 1 }).Gradient)
        )
        {
            Assert.InRange(bel.StandardError, 0, 0.02);
            Assert.Equal(pathwise.Value, bel.Value, 4 * double.Hypot(bel.StandardError, pathwise.StandardError));
        }
    }

    [Fact]
    public void TheExactOverdampedBridgeIsStationary()
    {
        const double Beta = 3,
            Horizon = 0.6;
        var dynamics = new Overdamped(Beta, 0.7);
        var bridge = new GaussianBridge(
            dynamics,
            Horizon,
            CreateVector.Dense(1, -0.2),
            CreateMatrix.Dense(1, 1, 0.3),
            CreateVector.Dense(1, 0.7),
            CreateMatrix.Dense(1, 1, 0.15)
        );
        double Gradient(double t, double q) => bridge.PotentialGradient(t, CreateMatrix.Dense(1, 1, q))[0, 0];
        double[] times = new UniformGrid(0, Horizon, 101).Positions();
        var system = new DrivenSystem(
            dynamics,
            Horizon,
            Protocol.FromTable(times, [-1, 1], References.FokkerPlanckTests.Batched(Gradient)(times, [-1, 1]))
        )
        {
            TerminalCost = "beta / 2 * (k * q^2 / 2 + f * q)",
            Constants = new Dictionary<string, double>
            {
                ["beta"] = Beta,
                ["k"] = bridge.Stiffness(Horizon)[0, 0],
                ["f"] = Gradient(Horizon, 0),
            },
        };
        AssertCovers(
            Beta / 2 * Gradient(0.1, -0.4),
            system.Value(0.1, [-0.4], new EstimatorOptions { Step = 0.02 }).Gradient[0],
            0.05
        );
    }

    [Fact]
    public void TheExactUnderdampedBridgeIsStationary()
    {
        const double Beta = 2,
            Mass = 1.5,
            Tau = 0.6,
            Horizon = 2;
        var dynamics = new Underdamped(Beta, Mass, Tau);
        var bridge = new UnderdampedGaussianBridge(dynamics, Horizon, (0.2, 0.5), (0.8, 0.8));
        double[] times = new UniformGrid(0, Horizon, 401).Positions();
        GaussianPhase last = bridge.At(Horizon),
            now = bridge.At(0.4);
        var system = new DrivenSystem(
            dynamics,
            Horizon,
            Protocol.FromTable(
                times,
                [-1, 1],
                References.FokkerPlanckTests.Batched((t, q) => bridge.At(t).PotentialGradient(q))(times, [-1, 1])
            )
        )
        {
            TerminalCost = "a * q^2 / 2 + b * q * p + c * p^2 / 2 + f * q + g * p",
            Constants = new Dictionary<string, double>
            {
                ["a"] = last.ValueCurvature.QQ,
                ["b"] = last.ValueCurvature.QP,
                ["c"] = last.ValueCurvature.PP,
                ["f"] = last.ValueGradient(0, 0).Q,
                ["g"] = last.ValueGradient(0, 0).P,
            },
        };

        // ∇V is linear in p, so its mean given q is its value at the mean momentum.
        Estimate found = system
            .Value(0.4, [1.3, now.MeanMomentum(1.3)], new EstimatorOptions { Step = 0.025 })
            .Gradient[1];
        AssertCovers(Beta * Tau / (2 * Mass) * now.PotentialGradient(1.3), found, 0.03);
    }

    [Fact]
    public void BaselinesAndPairsRemoveMostOfTheVariance()
    {
        var options = new EstimatorOptions { Step = 0.02 };
        var pushed = new DrivenSystem(new Overdamped(2.5, 0.7), 0.9, Protocol.FromFormula("6 * q + cos(q) / 4"))
        {
            TerminalCost = "q",
        };
        Estimate plain = pushed.Value(0, [0.5], options with { ReduceVariance = false }).Gradient[0],
            reduced = pushed.Value(0, [0.5], options).Gradient[0];
        AssertCovers(reduced.Value, plain, 1);
        Assert.InRange(plain.StandardError / reduced.StandardError, 2, 100);
    }

    [Fact]
    public void EveryKindOfProtocolGivesTheSameNumbers()
    {
        double[] times = [0, 0.2, 0.9],
            positions = [-1, 0.1, 0.5, 2];
        Protocol[] protocols =
        [
            Protocol.FromFormula("(1 + 2 * t) * q^2 / 2 - t * q"),
            Protocol.FromPotential((t, q) => ((1 + (2 * t)) * q.square() / 2) - (t * q)),
            Protocol.FromGradient((t, q) => ((1 + (2 * t)) * q) - t),
            Protocol.FromTable(
                times,
                positions,
                References.FokkerPlanckTests.Batched((t, q) => ((1 + (2 * t)) * q) - t)(times, positions)
            ),
        ];
        var options = new EstimatorOptions
        {
            Paths = 200,
            Step = 0.1,
            Proposal = Proposal.Free,
        };
        double[][] found =
        [
            .. protocols
                .Select(protocol => new DrivenSystem(new Overdamped(2.5, 0.7), 0.9, protocol)
                {
                    Initial = End.Boltzmann("q^2"),
                    TerminalCost = "cos(q)",
                    Compute = new ComputeOptions { Precision = Precision.Float64 },
                })
                .Select(system =>
                    new[]
                    {
                        system.Density(0.7, [0.4], options).Value,
                        system.Value(0.1, [0.4], options).Gradient[0].Value,
                    }
                ),
        ];
        Assert.All(found.SelectMany(pair => pair.Zip(found[0])), pair => Assert.Equal(pair.Second, pair.First, 1e-9));
    }

    [Theory]
    [InlineData(BackendKind.Simd)]
    [InlineData(BackendKind.Tensor)]
    public void AnUnevenTableFollowsItsNonlinearForce(BackendKind backend)
    {
        const double Offset = 3000;
        double[] positions = [.. Enumerable.Range(-300, 601).Select(i => Offset + Math.Sinh(i / 150.0))];
        Estimate Slope(Protocol protocol) =>
            new DrivenSystem(new Overdamped(2.5, 0.7), 0.9, protocol)
            {
                TerminalCost = "q",
                Compute = new ComputeOptions { Backend = backend },
            }
                .Value(0.1, [Offset + 0.4], new EstimatorOptions { Paths = 1000, Step = 0.05 })
                .Gradient[0];
        Estimate exact = Slope(Protocol.FromFormula("(q - 3000)^2 - cos(2 * (q - 3000))"));
        double[,] table = References.FokkerPlanckTests.Batched(
            (_, q) => (2 * (q - Offset)) + (2 * Math.Sin(2 * (q - Offset)))
        )([0], positions);
        Assert.Equal(exact.Value, Slope(Protocol.FromTable([0], positions, table)).Value, exact.StandardError / 10);
    }

    [Fact]
    public void AStiffStartGetsEnoughStepsOrAClearRefusal()
    {
        var system = new DrivenSystem(new Overdamped(2.5, 0.7), 0.9, Protocol.FromFormula("q^4"))
        {
            TerminalCost = "0",
        };

        // Far up the wall noise does not matter, and the cost is β/4 of the energy that is lost.
        Assert.Equal(
            1,
            system.Value(0, [20], new EstimatorOptions { Paths = 200 }).Value.Value / (2.5 / 4 * 160_000),
            0.01
        );
        Assert.Contains(
            "shorter step",
            Assert.Throws<InputException>(() => system.Value(0, [20], new EstimatorOptions { Step = 0.01 })).Message,
            StringComparison.Ordinal
        );
    }

    [Fact]
    public void AForceThatJumpsAndAFunctionOfTheWrongShapeAreReported()
    {
        var warnings = new Warnings();
        var options = new EstimatorOptions { Paths = 200, Step = 0.1 };
        new DrivenSystem(new Overdamped(2.5, 0.7), 0.9, Protocol.FromFormula("abs(q)"))
        {
            Compute = new ComputeOptions { Logger = warnings },
        }.Value(0, [0.2], options);
        Assert.Contains(warnings, warning => warning.Contains("jump", StringComparison.Ordinal));

        var wrong = new DrivenSystem(new Overdamped(2.5, 0.7), 0.9, Protocol.FromGradient((t, q) => cat([t, q], 1)));
        Assert.Contains(
            "shape",
            Assert.Throws<InputException>(() => wrong.Value(0, [0.2], options)).Message,
            StringComparison.Ordinal
        );
    }
}
