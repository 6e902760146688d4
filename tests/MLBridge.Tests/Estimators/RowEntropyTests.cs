using MathNet.Numerics.Distributions;
using MathNet.Numerics.Statistics;
using MLBridge.Compute;
using MLBridge.Estimators;
using MLBridge.Platform;
using MLBridge.Problems;

namespace MLBridge.Tests.Estimators;

/// <summary>Entropies from rows, against those of known densities.</summary>
public sealed class RowEntropyTests
{
    private const int Rows = 4000;

    private static readonly double OfNormal = Math.Log(Math.Tau * Math.E) / 2;
    private static readonly Backend Backend = new(new ComputeOptions { Threads = 1 });

    /// <summary>A first column from a standard normal number and a uniform one, with its entropy.</summary>
    private static readonly Dictionary<string, (Func<double, double, double> Draw, double Entropy)> Shapes = new()
    {
        ["normal"] = ((z, _) => 300 * z, OfNormal + Math.Log(300)),
        ["two wells"] = ((z, u) => u < 0.5 ? z : 9 + (0.4 * z), OfNormal + Math.Log(2 * Math.Sqrt(0.4))),
        ["wall"] = ((z, _) => Math.Abs(z), OfNormal - Math.Log(2)),
        ["exponential tails"] = ((z, u) => Math.Sign(z) * Math.Log(u), 1 + Math.Log(2)),
    };

    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    [InlineData(3)]
    [InlineData(4)]
    public void TheErrorByNeighboursCoversTheBias(int width)
    {
        double[] deviations =
        [
            .. from shape in Shapes.Values
            from seed in Enumerable.Range(1, 6)
            let found = RowEntropy.ByNeighbours(Backend, Draw(shape.Draw, Rows, width, seed), torus: null)
            where found is not null
            select Deviation(found, shape.Entropy + ((width - 1) * OfNormal)),
        ];

        // In three columns and more, these rows may be too few for the narrow one of two wells.
        Assert.InRange(deviations.Length, width < 3 ? 24 : 18, 24);
        Assert.InRange(deviations.RootMeanSquare(), 0.3, 1.4);
        Assert.InRange(deviations.MaximumAbsolute(), 0, 3);
    }

    [Fact]
    public void ThatOfAGaussianHasNoBiasEvenFromFewRows()
    {
        const int Width = 20;
        (Func<double, double, double> draw, double entropy) = Shapes["normal"];
        double[] deviations =
        [
            .. Enumerable
                .Range(1, 100)
                .Select(seed => RowEntropy.OfGaussian(Draw(draw, 400, Width, seed))!)
                .Select(found => Deviation(found, entropy + ((Width - 1) * OfNormal))),
        ];

        // The plain estimate is 1.7 errors too low.
        Assert.InRange(deviations.Mean(), -0.35, 0.35);
        Assert.InRange(deviations.StandardDeviation(), 0.8, 1.25);
    }

    [Fact]
    public void NeighboursAreFoundRoundACircle()
    {
        double[,] rows = Draw((_, u) => 7.5 * u, Rows, width: 2, seed: 1);
        RowEntropy found = RowEntropy.ByNeighbours(Backend, rows, new Torus([2.5, null]))!;

        Assert.InRange(Deviation(found, Math.Log(2.5) + OfNormal), -3, 3);
    }

    [Fact]
    public void ARidgeThatIsThinnerThanTheRowsAreApartGivesNoEstimate()
    {
        double[,] rows = Draw((z, _) => 1e-4 * z, Rows, width: 2, seed: 1);
        for (int row = 0; row < Rows; row++)
        {
            rows[row, 0] += rows[row, 1] * rows[row, 1];
        }

        Assert.Null(RowEntropy.ByNeighbours(Backend, rows, torus: null));
    }

    private static double Deviation(RowEntropy found, double exact) =>
        (found.Terms.Mean() - exact)
        / Math.Sqrt((found.Terms.Variance() / found.Terms.Length) + Math.Pow(found.Error, 2));

    private static double[,] Draw(Func<double, double, double> first, int count, int width, int seed)
    {
        var rows = new double[count, width];
        for (int row = 0; row < count; row++)
        {
            ulong own = Seeds.Derive((ulong)seed, row);
            for (int column = 0; column < width; column++)
            {
                rows[row, column] = Normal.InvCDF(0, 1, Seeds.Uniform(own, column));
            }

            rows[row, 0] = first(rows[row, 0], Seeds.Uniform(own, width));
        }

        return rows;
    }
}
