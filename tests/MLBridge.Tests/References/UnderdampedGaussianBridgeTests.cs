using MathNet.Numerics.LinearAlgebra;
using MathNet.Numerics.OdeSolvers;
using MLBridge.References;

namespace MLBridge.Tests.References;

public class UnderdampedGaussianBridgeTests
{
    [Fact]
    public void ThePapersExpansionHasItsKnownCostAndStiffness()
    {
        var bridge = new UnderdampedGaussianBridge(new Underdamped(1, 1, 1), 1, (0, 1), (0, 1.7));
        Assert.True(bridge.Converged);
        Assert.Equal(3.7734, bridge.Cost, 1e-4);
        Assert.All(new[] { -7.505, 2.873, -5.916 }.Index(), known =>
            Assert.Equal(known.Item, bridge.At(known.Index / 2.0).Stiffness, 1e-3)
        );
    }

    [Theory]
    [InlineData(1, 1, 1, 0)]
    [InlineData(1e-8, 1e-5, 1e-18, 2e-3)]
    public void ItsForceCarriesTheMomentsToTheFinalEnd(double metre, double second, double kilogram, double offset)
    {
        double momentum = kilogram * metre / second;
        double beta = 2 * second / (momentum * metre);
        double mass = 1.5 * kilogram;
        double tau = 0.6 * second;
        var bridge = new UnderdampedGaussianBridge(
            new Underdamped(beta, mass, tau),
            2 * second,
            (offset + (0.2 * metre), 0.5 * metre * metre),
            (offset + (0.8 * metre), 0.8 * metre * metre)
        );

        // The means of q and p, and the covariances qq, qp and pp, in the units given.
        Vector<double> Flow(double t, Vector<double> y)
        {
            GaussianPhase now = bridge.At(t * second);
            double k = now.Stiffness * metre * second / momentum;
            double force = now.PotentialGradient(offset + (y[0] * metre)) * second / momentum;
            return CreateVector.Dense([
                y[1] / 1.5,
                (-y[1] / 0.6) - force,
                2 * y[3] / 1.5,
                (y[4] / 1.5) - (k * y[2]) - (y[3] / 0.6),
                (2 * (0.75 - y[4]) / 0.6) - (2 * k * y[3]),
            ]);
        }

        Vector<double> start = CreateVector.Dense([0.2, 0, 0.5, 0, 0.75]);
        Vector<double> reached = RungeKutta.FourthOrder(start, 0, 2, 400, Flow)[^1];
        Assert.Equal(0, (reached - CreateVector.Dense([0.8, 0, 0.8, 0, 0.75])).L2Norm(), 1e-6);
        Assert.Equal(0.617, bridge.Cost, 1e-3);

        GaussianPhase phase = bridge.At(0.7 * second);
        double q = offset + metre;
        Assert.Equal(
            1,
            2 * mass / (beta * tau) * phase.ValueGradient(q, phase.MeanMomentum(q)).P / phase.PotentialGradient(q),
            1e-8
        );
    }

    [Fact]
    public void StrongDampingApproachesTheOverdampedBridge()
    {
        const double Beta = 2;
        const double Mobility = 0.4;
        const double Horizon = 1.5;
        double overdamped = new GaussianBridge(
            new Overdamped(Beta, Mobility),
            Horizon,
            CreateVector.Dense(1, 0.2),
            CreateMatrix.Dense(1, 1, 0.5),
            CreateVector.Dense(1, 0.9),
            CreateMatrix.Dense(1, 1, 0.3)
        ).Cost;
        double Excess(double tau)
        {
            var bridge = new UnderdampedGaussianBridge(
                new Underdamped(Beta, tau / Mobility, tau),
                Horizon,
                (0.2, 0.5),
                (0.9, 0.3)
            );
            Assert.True(bridge.Converged);
            return bridge.Cost - overdamped;
        }

        Assert.InRange(Excess(0.02) / Excess(0.005), 3.6, 4.4);
    }
}
