using MathNet.Numerics.LinearAlgebra;
using MLBridge.References;
using static MLBridge.Tests.References.GridBridgeTests;

namespace MLBridge.Tests.References;

public class FokkerPlanckTests
{
    internal static Func<double[], double[], double[,]> Batched(Func<double, double, double> gradient) =>
        (times, positions) =>
            CreateMatrix.Dense(times.Length, positions.Length, (n, i) => gradient(times[n], positions[i])).ToArray();

    [Theory]
    [InlineData(2.5, 0.7, 0.6, 1, 0)]
    [InlineData(2.41e20, 1.06e8, 0.1, 5e-7, 3e-3)]
    public void RelaxationInATrapConvergesAtSecondOrder(
        double beta,
        double mobility,
        double horizon,
        double unit,
        double offset
    )
    {
        double stiffness = 4 / (beta * unit * unit);
        double decay = Math.Exp(-mobility * stiffness * horizon);
        double square = unit * unit;
        Func<double[], double[]> final = LogNormal(offset + (unit * decay), square * (0.25 - (0.15 * decay * decay)));
        double squareOverTime = (0.25 * horizon) + (0.85 * (1 - (decay * decay)) / (2 * mobility * stiffness));
        double cost = beta * mobility / 4 * stiffness * stiffness * square * squareOverTime;
        FokkerPlanck Evolve(int fineness) =>
            new(
                new Overdamped(beta, mobility),
                horizon,
                LogNormal(offset + unit, 0.1 * square),
                Batched((_, q) => stiffness * (q - offset)),
                new UniformGrid(offset - (4 * unit), offset + (4 * unit), (200 * fineness) + 1),
                50 * fineness
            );

        FokkerPlanck coarse = Evolve(1);
        FokkerPlanck fine = Evolve(2);
        Assert.InRange(coarse.FinalDistance(final) / fine.FinalDistance(final), 3.8, 4.2);
        Assert.InRange((coarse.Cost - cost) / (fine.Cost - cost), 3.8, 4.2);
        Assert.Equal(1, fine.DensityAt(0.37 * horizon).Sum() * (fine.Nodes[1] - fine.Nodes[0]), 1e-10);
    }

    [Fact]
    public void TheExactBridgesForceCarriesOneEndToTheOther()
    {
        GridBridge bridge = WellToWells(3, 0.4, -4, 5);
        var evolved = new FokkerPlanck(
            new Overdamped(3, 1),
            0.4,
            Each(q => -3 * Math.Pow(q - 1, 4) / 4),
            Batched(bridge.PotentialGradient),
            new UniformGrid(-3, 4, 401),
            100
        );
        Assert.InRange(evolved.FinalDistance(Each(q => -3 * Math.Pow((q * q) - 1, 2) / 4)), 0, 1e-3);
        Assert.Equal(1, evolved.Cost / bridge.Cost, 1e-3);
        Assert.Equal(bridge.Density(0.13, 0.51), evolved.DensityAt(0.13, [0.51])[0], 1e-3);
    }
}
