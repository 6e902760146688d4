using MathNet.Numerics.LinearAlgebra;
using MLBridge.References;

namespace MLBridge.Tests.References;

public class GridBridgeTests
{
    internal static Func<double[], double[]> Each(Func<double, double> function) =>
        points => [.. points.Select(function)];

    internal static Func<double[], double[]> LogNormal(double mean, double variance) =>
        Each(q => -(q - mean) * (q - mean) / (2 * variance));

    internal static GridBridge WellToWells(double beta, double horizon, double low, double high, int? points = null) =>
        new(
            new Overdamped(beta, 1),
            horizon,
            Each(q => -beta * Math.Pow(q - 1, 4) / 4),
            Each(q => -beta * Math.Pow((q * q) - 1, 2) / 4),
            low,
            high,
            points: points
        );

    [Fact]
    public void ThePapersProblemHasItsKnownCostAndForce()
    {
        GridBridge bridge = WellToWells(1, 0.2, -6, 6);
        Assert.True(bridge.Converged && bridge.Resolved);
        Assert.Equal(1.31800, bridge.Cost, 1e-5);
        Assert.All(new[] { -0.894, 2.608, 5.172, 5.000, 4.828 }.Index(), known =>
            Assert.Equal(known.Item, bridge.PotentialGradient(0, known.Index - 2), 1e-3)
        );
    }

    [Theory]
    [InlineData(2.5, 0.7, 0.4, 1, 0)]
    [InlineData(300, 0.7, 0.4, 1, 0)]
    [InlineData(0.3, 4, 9, 1, 0)]
    [InlineData(2.41e20, 1.06e8, 0.1, 5e-7, 3e-3)]
    public void GaussianEndsGiveTheClosedFormAtEveryTime(
        double beta,
        double mobility,
        double horizon,
        double unit,
        double offset
    )
    {
        var dynamics = new Overdamped(beta, mobility);
        double from = offset - (0.3 * unit);
        double to = offset + (0.8 * unit);
        double narrow = 0.2 * unit * unit;
        double wide = 0.5 * unit * unit;
        var grid = new GridBridge(
            dynamics,
            horizon,
            LogNormal(from, narrow),
            LogNormal(to, wide),
            offset - (6 * unit),
            offset + (7 * unit)
        );
        var exact = new GaussianBridge(
            dynamics,
            horizon,
            CreateVector.Dense(1, from),
            CreateMatrix.Dense(1, 1, narrow),
            CreateVector.Dense(1, to),
            CreateMatrix.Dense(1, 1, wide)
        );
        Assert.True(grid.Converged && grid.Resolved);
        Assert.Equal(1, grid.Cost / exact.Cost, 1e-7);
        double[] shares = [0, 1e-9, 1e-3, 0.02, 0.4, 0.98, 0.999, 1 - 1e-9, 1];
        foreach (double time in shares.Select(share => share * horizon))
        {
            foreach (double q in new[] { -1.234, 0.1, 1.5 }.Select(x => offset + (x * unit)))
            {
                Matrix<double> at = CreateMatrix.Dense(1, 1, q);
                Assert.Equal(exact.LogDensity(time, at)[0], grid.LogDensity(time, q), 1e-5);
                Assert.Equal(1, grid.PotentialGradient(time, q) / exact.PotentialGradient(time, at)[0, 0], 1e-5);
            }
        }
    }

    [Theory]
    [InlineData(25, 1)]
    [InlineData(1, 0.05)]
    [InlineData(25, 0.02)]
    public void ColdAndShortProblemsAgreeWithAFinerGrid(double beta, double horizon)
    {
        double reach = 4 / Math.Pow(beta, 0.25);
        GridBridge bridge = WellToWells(beta, horizon, -1 - reach, 1 + reach);
        GridBridge finer = WellToWells(beta, horizon, -1 - reach, 1 + reach, bridge.Grid.Count * 3 / 2);
        Assert.True(bridge.Converged && bridge.Resolved);
        Assert.InRange(bridge.Sweeps, 1, 1500);
        Assert.Equal(1, bridge.Cost / finer.Cost, 1e-5);
        Assert.Equal(1, bridge.PotentialGradient(horizon / 3, 0.4) / finer.PotentialGradient(horizon / 3, 0.4), 1e-4);
    }

    [Fact]
    public void ACoarseOrNarrowGridSaysSo()
    {
        Assert.False(WellToWells(25, 0.02, -3, 3, points: 61).Resolved);
        Assert.False(WellToWells(1, 0.2, -1.5, 2).Resolved);
    }

    [Fact]
    public void ASoftEndMinimisesCostPlusPenaltyAmongGaussians()
    {
        const double Weight = 3;
        const double Horizon = 0.4;
        var dynamics = new Overdamped(2.5, 0.7);
        static double Divergence(Vector<double> end) =>
            ((Math.Exp(end[1]) / 0.15) + (Math.Pow(end[0] - 0.8, 2) / 0.15) - 1 - end[1] + Math.Log(0.15)) / 2;
        double Cost(Vector<double> end) =>
            new GaussianBridge(
                dynamics,
                Horizon,
                CreateVector.Dense(1, -0.3),
                CreateMatrix.Dense(1, 1, 0.2),
                end.SubVector(0, 1),
                CreateMatrix.Dense(1, 1, Math.Exp(end[1]))
            ).Cost;
        Vector<double> best = MathNet.Numerics.FindMinimum.OfFunction(
            end => Cost(end) + (Weight * Divergence(end)),
            CreateVector.Dense([0.5, -1.0]),
            1e-13
        );

        var soft = new GridBridge(dynamics, Horizon, LogNormal(-0.3, 0.2), LogNormal(0.8, 0.15), -5, 5, Weight);
        Assert.True(soft.Converged);
        Assert.Equal(Cost(best), soft.Cost, 1e-4);
        Assert.Equal(Divergence(best), soft.FinalDivergence, 1e-4);
    }
}
