using MLBridge.Platform;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Tests.Sampling;

public sealed class LineMixtureTests
{
    /// <summary>The count of rows fills no whole number of registers.</summary>
    [Fact]
    public void ARoundIsThatOfTheGeneralMethod()
    {
        const double PriorRows = 1.5;
        using var generator = new Generator(5);
        Tensor noise = randn([203, 1], float64, generator: generator);
        Tensor positions = where(arange(203).unsqueeze(1).lt(40), 9 + (0.05 * noise), 1.7 * noise);
        double[] shares = [0.5, 0.3, 0.2];
        double[] means = [-0.8, 0.9, 8.7];
        double[] variances = [1.3, 2.1, 0.4];
        var start = new GaussianMixture(shares.ToTensor(), means.ToTensor(3, 1), variances.ToTensor(3, 1));
        var rows = new QuadraticRows(positions, isDiagonal: true);
        GaussianMixture expected = rows.Moments(rows.Evaluate(start.LogDensities).softmax(0), start, PriorRows);

        var line = new LineMixture(start, positions.ToDoubles(), PriorRows, floor: 0);
        double moved = line.Improve();

        static bool Agree(double a, double b) => Math.Abs(a - b) < 1e-6;
        Assert.Equal(expected.Shares.ToDoubles(), line.Mixture.Shares.ToDoubles(), Agree);
        Assert.Equal(expected.Means.ToDoubles(), line.Mixture.Means.ToDoubles(), Agree);
        Assert.Equal(expected.Covariances.ToDoubles(), line.Mixture.Covariances.ToDoubles(), Agree);
        Assert.Equal((expected.Shares - start.Shares).abs().sum().ToNumber(), moved, 1e-6);
    }
}
