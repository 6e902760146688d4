using MLBridge.Exports;

namespace MLBridge.Tests.Exports;

public class ProtocolGridTests
{
    [Theory]
    [InlineData(4)]
    [InlineData(7)]
    public void ThePotentialOfAQuarticIsExact(int points)
    {
        static double Potential(double t, double x, double y) => (t * Math.Pow(x, 4)) + (2 * x * y * y) - (3 * y);
        static double[,] Gradient(double t, double[,] q)
        {
            var slopes = new double[q.GetLength(0), 2];
            for (int i = 0; i < q.GetLength(0); i++)
            {
                (slopes[i, 0], slopes[i, 1]) = (
                    (4 * t * Math.Pow(q[i, 0], 3)) + (2 * q[i, 1] * q[i, 1]),
                    (4 * q[i, 0] * q[i, 1]) - 3
                );
            }

            return slopes;
        }

        var grid = new ProtocolGrid(0.3, 4, [(-1, 2), (0.1, 0.7)], points);
        double[,] rows = grid.Tabulate(Gradient);
        Assert.Equal(["t", "q1", "q2", "grad_u1", "grad_u2", "u"], grid.Columns);
        Assert.Equal(4 * points * points, rows.GetLength(0));
        Assert.Equal([0, 0.1, 0.2, 0.3], Enumerable.Range(0, rows.GetLength(0)).Select(row => rows[row, 0]).Distinct());
        int middle = (points / 2 * points) + (points / 2);
        for (int row = 0; row < rows.GetLength(0); row++)
        {
            (double t, double x, double y) = (rows[row, 0], rows[row, 1], rows[row, 2]);
            Assert.Equal((4 * x * y) - 3, rows[row, 4], 1e-12);
            Assert.Equal(Potential(t, x, y) - Potential(t, rows[middle, 1], rows[middle, 2]), rows[row, 5], 1e-12);
        }
    }

    [Fact]
    public void AGridInManyDimensionsIsRefused() =>
        Assert.Contains(
            "rows",
            Assert.Throws<InputException>(() => new ProtocolGrid(1, 2, new (double, double)[50], 2)).Message
        );
}
