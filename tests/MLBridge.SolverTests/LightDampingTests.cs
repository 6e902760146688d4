using MLBridge.References;

namespace MLBridge.Tests.Solvers;

/// <summary>Harmonic traps that oscillate many times while they are damped, as levitated particles do.</summary>
public sealed class LightDampingTests
{
    private const double Beta = 1.6;
    private const double Mass = 0.7;
    private const double Variance = 0.3;

    private static readonly double Frequency = Math.Sqrt(1 / (Beta * Mass * Variance));

    [Fact]
    public void TheExactBridgeBetweenEqualTrapsIsNearlyToHoldTheTrap()
    {
        // The entropy must not change, so the width keeps its mean, which takes the trap's own stiffness.
        var dynamics = new Underdamped(Beta, Mass, tau: 800 / Frequency);
        double horizon = 9 / Frequency;
        var exact = new UnderdampedGaussianBridge(dynamics, horizon, (0.2, Variance), (0.2, Variance));
        double costOfHolding = dynamics.Tau * horizon / (4 * Mass * Beta * Variance);

        Assert.True(exact.Converged);
        Assert.InRange(exact.Cost / costOfHolding, 0.999, 1);
        Assert.Equal(1, exact.At(horizon / 3).Stiffness * Beta * Variance, 0.01);
    }

    /// <summary>In the second, a miss too small for any sample to show would save a tenth of the cost.</summary>
    [Theory]
    [InlineData(20, 22, 0.7)]
    [InlineData(900, 11, 1)]
    public void AMovedTrapIsTrainedToTheExactBridge(double quality, double radians, double narrowing)
    {
        var dynamics = new Underdamped(Beta, Mass, tau: quality / Frequency);
        double horizon = radians / Frequency;
        (double, double) start = (0.2, Variance);
        (double, double) goal = (1.1, narrowing * Variance);
        var exact = new UnderdampedGaussianBridge(dynamics, horizon, start, goal);
        using Bridge bridge = Bridge.Train(
            new BridgeProblem(dynamics, horizon, Traps.Trap(Beta, start), Traps.Trap(Beta, goal)),
            new TrainingOptions { Paths = 512, Tolerance = 0.05 }
        );

        Assert.True(exact.Converged && bridge.Converged);
        Assert.Equal(1, bridge.History[^1].Cost / exact.Cost, 0.015);
        Assert.InRange(Traps.DriftError(exact, horizon, (t, q) => bridge.Gradient(t, [q])[0]), 0, 0.05);
    }
}
