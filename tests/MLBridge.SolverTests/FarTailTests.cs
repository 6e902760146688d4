using MathNet.Numerics;
using MathNet.Numerics.Distributions;

namespace MLBridge.Tests.Solvers;

/// <summary>A cost that lies where few draws go.</summary>
public class FarTailTests
{
    /// <summary>
    /// In a funnel, the width across is exp(a q₁). Across, the bridge is close to optimal transport wherever that width
    /// dwarfs the noise, so the cost is the mean squared width over 4DT, to within the few nats of the bulk.
    /// </summary>
    [Fact]
    public void TheCostOfAFunnelIncludesItsMouth()
    {
        const double Beta = 1.6;
        const double Mobility = 0.8;
        const double Horizon = 1.5;
        End funnel = End.Boltzmann("(q1^2 / 20 + 1.5 * q1 + (q2^2 + q3^2 + q4^2) * exp(-q1) / 2) / 1.6");
        var problem = new BridgeProblem(new Overdamped(Beta, Mobility), Horizon, End.Boltzmann("sum(q^2)"), funnel, 4);
        var brief = new TrainingOptions { Refinements = 0 };
        IReadOnlyDictionary<string, double> found = Bridge.Train(problem, brief).Evaluate(20_000).Numbers;

        double across = 3 * Integrate.OnClosedInterval(q => Math.Exp(q) * Normal.PDF(0, Math.Sqrt(10), q), -20, 40);
        double expected = across / (4 * Mobility / Beta * Horizon);
        Assert.InRange(found["cost_error"], 0, 0.1 * expected);
        Assert.Equal(expected, found["cost"], (0.06 * expected) + (3 * found["cost_error"]));
    }
}
