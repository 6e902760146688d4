using MathNet.Numerics.Distributions;
using MLBridge.References;

namespace MLBridge.Tests.References;

public class ProximalRecursionTests
{
    [Fact]
    public void ItFollowsTheGridSolutionInAQuarticWell()
    {
        const int Count = 600;
        const double Beta = 2;
        const double Mobility = 0.5;
        const double Step = 4e-3;
        var dynamics = new Overdamped(Beta, Mobility);
        double[] particles = [.. Enumerable.Range(0, Count).Select(i => Normal.InvCDF(0, 1, (i + 0.5) / Count))];
        var recursion = new ProximalRecursion(
            dynamics,
            q => Math.Pow(q, 4) / 4,
            q => q * q * q,
            particles,
            q => Normal.PDF(0, 1, q),
            0.05,
            seed: 1
        );
        for (int n = 0; n < 250; n++)
        {
            recursion.Advance(Step);
        }

        var exact = new FokkerPlanck(
            dynamics,
            250 * Step,
            GridBridgeTests.LogNormal(0, 1),
            FokkerPlanckTests.Batched((_, q) => q * q * q),
            new UniformGrid(-6, 6, 601),
            100
        );
        Assert.InRange(exact.FinalDistance(GridBridgeTests.LogNormal(0, 1)), 0.25, 2);
        Assert.InRange(exact.FinalDistance(at => [.. recursion.Density(at).Select(value => Math.Log(value))]), 0, 0.1);
    }
}
