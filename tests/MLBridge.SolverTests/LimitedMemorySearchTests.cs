using MLBridge.Solvers;

namespace MLBridge.Tests.Solvers;

public sealed class LimitedMemorySearchTests
{
    /// <summary>Rosenbrock's valley, whose lowest point is (1.5, 2.25). It is undefined below y = −0.5.</summary>
    private static Slope Valley(double[] point)
    {
        (double x, double y) = (point[0], point[1]);
        double across = y - (x * x);
        double value = y < -0.5 ? double.NaN : Math.Pow(1.5 - x, 2) + (40 * across * across);
        return new Slope(point, value, [(2 * (x - 1.5)) - (160 * x * across), 80 * across]);
    }

    [Fact]
    public void ItFindsTheBottomOfACurvedValley()
    {
        (Slope best, _) = new LimitedMemorySearch(Valley, [3, 0.2]).Descend(Valley([-0.3, 0.4]), 200, 1e-12);

        Assert.Equal(1.5, best.Point[0], 1e-4);
        Assert.Equal(2.25, best.Point[1], 1e-4);
    }

    [Fact]
    public void ItKeepsToItsEvaluations()
    {
        int count = 0;
        Slope Counted(double[] point)
        {
            count++;
            return Valley(point);
        }

        Slope first = Valley([-1.2, 0.4]);
        (Slope best, bool isSettled) = new LimitedMemorySearch(Counted, [3, 0.2]).Descend(first, 7, 1e-12);

        Assert.Equal(7, count);
        Assert.False(isSettled);
        Assert.True(best.Value < first.Value);
    }
}
