using MathNet.Numerics.Distributions;
using MathNet.Numerics.LinearAlgebra;
using MLBridge.Problems;

namespace MLBridge.Tests.Problems;

public class PrincipalComponentsTests
{
    /// <summary>The cases take the whole space, the span of the rows, and iteration.</summary>
    [Theory]
    [InlineData(90, 12, 2000)]
    [InlineData(40, 150, 50)]
    [InlineData(160, 120, 50)]
    public void TheyAgreeWithASingularValueDecomposition(int count, int width, int largestExact)
    {
        var normal = new Normal(0, 0.7, new Random(5));
        Matrix<double> Noise(int rows, int columns) => Matrix<double>.Build.Random(rows, columns, normal);
        Matrix<double> data = (Noise(count, 4) * Noise(4, width)) + (0.3 * Noise(count, width)) + 17;
        double[][,] halves =
        [
            data.SubMatrix(0, 25, 0, width).ToArray(),
            data.SubMatrix(25, count - 25, 0, width).ToArray(),
        ];
        var components = PrincipalComponents.Fit(halves, 3, largestExact);

        Vector<double> mean = data.ColumnSums() / count;
        Matrix<double> centred = data.MapIndexed((_, column, value) => value - mean[column]);
        var exact = centred.Svd();
        var projected = Matrix<double>.Build.DenseOfArray(components.Project(data.ToArray()));
        for (int i = 0; i < 3; i++)
        {
            Vector<double> axis = exact.VT.Row(i);
            axis *= Math.Sign(axis[axis.AbsoluteMaximumIndex()]);
            Assert.InRange((projected.Column(i) - (centred * axis)).InfinityNorm(), 0, 1e-8);
        }

        Assert.Equal(
            exact.S.Take(3).Sum(value => value * value) / exact.S.DotProduct(exact.S),
            components.KeptVariance,
            9
        );
    }

    [Fact]
    public void RowsOnALineHaveOneComponent()
    {
        double[,] line = Matrix<double>.Build.Dense(30, 4, (row, column) => 0.3 * row * (column + 1)).ToArray();
        Assert.Contains("only 1 ", Assert.Throws<InputException>(() => PrincipalComponents.Fit([line], 2)).Message);
    }
}
