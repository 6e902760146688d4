using MathNet.Numerics;
using MathNet.Numerics.Distributions;
using MLBridge.References;
using MLBridge.Tests.References;
using static MLBridge.Tests.Estimators.Linear;

namespace MLBridge.Tests.Estimators;

public class DensityTests
{
    [Theory]
    [InlineData(nameof(Trap), Proposal.Steered, 0.002)]
    [InlineData(nameof(Trap), Proposal.Free, 0.01)]
    [InlineData(nameof(Turning), Proposal.Steered, 0.003)]
    [InlineData(nameof(Turning), Proposal.Free, 0.02)]
    [InlineData(nameof(Inertial), Proposal.Steered, 0.002)]
    [InlineData(nameof(Inertial), Proposal.Free, 0.02)]
    public void LinearSystemsHaveTheirGaussianDensity(string name, Proposal proposal, double relativeError)
    {
        Linear linear = Named(name);
        double[] at = [.. new[] { 0.4, -0.3 }.Take(linear.Mean.Length)];
        foreach (double time in new[] { 0.6, linear.Horizon })
        {
            double exact = linear.Density(time, at);
            AssertCovers(
                exact,
                linear.System.Density(time, at, new EstimatorOptions { Proposal = proposal }),
                relativeError * exact
            );
        }

        Estimate initial = linear.System.Density(0, at);
        Assert.Equal(linear.Density(0, at), initial.Value, 1e-7 + (4 * initial.StandardError));
    }

    [Theory]
    [InlineData(Proposal.Steered)]
    [InlineData(Proposal.Free)]
    public void AMaxwellBoltzmannStateStaysPutInAnAnharmonicWell(Proposal proposal)
    {
        const double Beta = 1.8,
            Mass = 2.3;
        static double Weight(double q) => Math.Exp(-Beta * ((Math.Pow(q, 4) / 4) - (0.6 * q * q) + (0.2 * q)));
        const string Well = "q^4 / 4 - 0.6 * q^2 + 0.2 * q";
        var system = new DrivenSystem(new Underdamped(Beta, Mass, 0.7), 1.2, Protocol.FromFormula(Well))
        {
            Initial = End.Boltzmann(Well),
        };
        double exact =
            Weight(-0.8) / Integrate.GaussLegendre(Weight, -5, 5, 128) * Normal.PDF(0, Math.Sqrt(Mass / Beta), 1.1);
        AssertCovers(
            exact,
            system.Density(1.2, [-0.8, 1.1], new EstimatorOptions { Proposal = proposal }),
            0.02 * exact
        );
    }

    [Fact]
    public void SteeringKeepsTheWeightsEvenWhereAColdWellSplits()
    {
        var dynamics = new Overdamped(12, 0.7);
        var warnings = new Warnings();
        var system = new DrivenSystem(dynamics, 1.5, Protocol.FromFormula("q^4 + (1 - 3 * t) * q^2 + 0.1 * q"))
        {
            Initial = End.Boltzmann("2 * q^2"),
            Compute = new ComputeOptions { Logger = warnings },
        };
        var grid = new FokkerPlanck(
            dynamics,
            1.5,
            GridBridgeTests.LogNormal(0, 1 / 48.0),
            FokkerPlanckTests.Batched((t, q) => (4 * q * q * q) + ((2 - (6 * t)) * q) + 0.1),
            new UniformGrid(-2.5, 2.5, 4001),
            1000
        );
        foreach (double q in new[] { -1.3, 0, 1.2 })
        {
            Estimate found = system.Density(1.5, [q], new EstimatorOptions { Paths = 4000 });
            AssertCovers(grid.DensityAt(1.5, [q])[0], found, 0.02 * found.Value);
            Assert.InRange(found.EffectivePaths, 2000, 4000);
        }

        Assert.Empty(warnings);
        Assert.False(
            system.Density(1.5, [1.2], new EstimatorOptions { Paths = 4000, Proposal = Proposal.Free }).IsReliable
        );
        Assert.Contains("effective paths", Assert.Single(warnings), StringComparison.Ordinal);
    }

    [Fact]
    public void ALongWaitInADoubleWellEndsInEquilibrium()
    {
        static double Weight(double q) => Math.Exp(-2.5 * Math.Pow((q * q) - 1, 2));
        var system = new DrivenSystem(new Overdamped(2.5, 1.4), 25, Protocol.FromFormula("(q^2 - 1)^2"))
        {
            Initial = End.Boltzmann("3 * (q + 1)^2"),
        };
        double exact = Weight(0.9) / Integrate.GaussLegendre(Weight, -3, 3, 128);
        AssertCovers(exact, system.Density(25, [0.9], new EstimatorOptions { Paths = 2000 }), 0.05 * exact);
    }

    [Fact]
    public void SiUnitsAndALargeOffsetChangeNothing()
    {
        const double Metre = 2e-8,
            Joule = 4e-21,
            Second = 3e-4,
            Offset = 0.05;
        var constants = new Dictionary<string, double>
        {
            ["L"] = Metre,
            ["E"] = Joule,
            ["S"] = Second,
            ["c"] = Offset,
        };
        var system = new DrivenSystem(
            new Overdamped(2.5 / Joule, 0.7 * Metre * Metre / (Joule * Second)),
            0.9 * Second,
            Protocol.FromFormula(
                "E * ((1 + 2 * t / S) * ((q - c) / L)^2 / 2 - sin(2 * t / S) * (q - c) / L)",
                constants
            )
        )
        {
            Initial = End.Boltzmann("E * ((q - c) / L - 0.3)^2", constants),
            TerminalCost = "((q - c) / L)^2 + (q - c) / L",
            Constants = constants,
        };
        AssertCovers(
            Trap.Density(0.6, [0.4]) / Metre,
            system.Density(0.6 * Second, [Offset + (0.4 * Metre)]),
            0.002 / Metre
        );
        AssertCovers(
            Trap.Value(0.2, [0.4])[1] / Metre,
            system.Value(0.2 * Second, [Offset + (0.4 * Metre)]).Gradient[0],
            0.02 / Metre
        );
    }

    [Fact]
    public void FarTailsHaveAFiniteLogarithm()
    {
        // The logarithm of a Gaussian is a parabola, which three points fix.
        double Log(double q) => Math.Log(Trap.Density(0.6, [q]));
        double exact = Log(0) + (30 * (Log(1) - Log(-1)) / 2) + (450 * (Log(1) - (2 * Log(0)) + Log(-1)));
        Estimate tail = Trap.System.Density(0.6, [30], new EstimatorOptions { Paths = 2000 });
        Assert.Equal(0, tail.Value);
        Assert.Equal(1, tail.LogValue / exact, 1e-3);

        var steep = new DrivenSystem(new Overdamped(2.5, 0.7), 0.9, Protocol.FromFormula("q^4"))
        {
            Initial = End.Boltzmann("q^2"),
        };
        foreach (
            Estimate found in steep.Densities(
                [0.5, 0.5, 0.5],
                new[,]
                {
                    { 12 },
                    { -400 },
                    { 1e9 },
                },
                new EstimatorOptions { Paths = 200 }
            )
        )
        {
            Assert.InRange(found.LogValue, double.MinValue, -1000);
            Assert.Equal((0.0, 0.0, false), (found.Value, found.StandardError, found.IsReliable));
        }
    }

    /// <summary>
    /// Paths that slide back into the nearest well have even weights, though nearly all the mass crossed the barrier.
    /// </summary>
    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    public void ATailBeyondAnEmptyWellHoldsWhatCrossedTheBarrier(int dimension)
    {
        var dynamics = new Overdamped(2.5, 0.2);
        string aside = dimension == 1 ? "" : " + q2^2";
        var system = new DrivenSystem(dynamics, 0.9, Protocol.FromFormula("3 * (q1^2 - 1)^2" + aside), dimension)
        {
            Initial = End.Boltzmann("3 * (q1^2 - 1)^2 + 3 * q1" + aside),
        };
        double exact =
            new DoubleWell(dynamics, 3).Density(q => Math.Exp(-7.5 * (Math.Pow((q * q) - 1, 2) + q)), 0.9, 1.4)
            * (dimension == 1 ? 1 : Normal.PDF(0, Math.Sqrt(0.2), 0));
        Estimate found = system.Density(
            0.9,
            [1.4, .. new double[dimension - 1]],
            new EstimatorOptions { Paths = 2000 }
        );
        Assert.True(found.IsReliable || dimension > 1);
        Assert.True(
            !found.IsReliable || Math.Abs(found.Value - exact) < 4 * found.StandardError,
            $"{found} for {exact}"
        );
    }

    [Fact]
    public void TheErrorOfTheNormalisingConstantIsInTheErrorBar()
    {
        static double Weight(double q) => Math.Exp(-1.5 * Math.Pow((q * q) - 1, 2));
        var system = new DrivenSystem(new Overdamped(1.5, 0.7), 0.9, Protocol.FromFormula("sum(q^2)"), 3)
        {
            Initial = End.Boltzmann("sum((q^2 - 1)^2)"),
        };
        double exact = Math.Pow(Weight(0.8) / Integrate.GaussLegendre(Weight, -4, 4, 128), 3);
        Estimate found = system.Density(0, [0.8, -0.8, 0.8]);
        AssertCovers(exact, found, 0.01 * exact);
        Assert.InRange(found.RelativeError, 1e-4, 0.01);
    }

    [Fact]
    public void AnEndOfSamplesIsRefused()
    {
        var system = new DrivenSystem(new Overdamped(2.5, 0.7), 0.9, Protocol.FromFormula("q^2"))
        {
            Initial = End.Samples(MathNet.Numerics.LinearAlgebra.CreateMatrix.Random<double>(50, 1, 1).ToArray()),
        };
        Assert.Contains(
            "only by samples",
            Assert.Throws<InputException>(() => system.Density(0.5, [0])).Message,
            StringComparison.Ordinal
        );
    }
}
