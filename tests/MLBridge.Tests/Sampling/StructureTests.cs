using MLBridge.Compute;
using MLBridge.Platform;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Tests.Sampling;

/// <summary>What is found of an end's form: a Gaussian, true correlations, independent blocks and a radius.</summary>
public sealed class StructureTests : IDisposable
{
    private readonly Generator generator = new(11);

    public void Dispose() => generator.Dispose();

    [Fact]
    public void AGaussianEndHasItsExactMassAndMoments()
    {
        const int Dimension = 300;
        static Expr Energy(Expr q) => (1.7 * (q - 0.4).SquaredNorm() / 2) + (0.9 * (q[0] - 0.4) * (q[1] - 0.4)) + 2.5;
        GaussianSampler sampler = GaussianSampler.For(Energy, Dimension, seed: 1)!;

        double determinant = (1.7 * 1.7) - (0.9 * 0.9);
        double logMass =
            (((Dimension * Math.Log(Math.Tau)) - ((Dimension - 2) * Math.Log(1.7)) - Math.Log(determinant)) / 2) - 2.5;
        Assert.Equal(logMass, sampler.LogNormaliser.Value, 1e-8);
        Assert.Equal(-0.9 / determinant, EndSummary.CovarianceOf(sampler.Population)[0, 1].ToNumber(), 1e-8);
        Tensor hot = sampler.Draw(2000, seed: 2, power: 0.25).narrow(1, 2, Dimension - 2);
        Assert.Equal(0.4, hot.mean().ToNumber(), 0.01);
        Assert.Equal(4 / 1.7, hot.var().ToNumber(), 0.02);
        Assert.Null(GaussianSampler.For(q => Energy(q) + (1e-9 * Expr.Power(q[5], 4)), Dimension, seed: 1));
    }

    [Fact]
    public void ShrinkingKeepsATrueCorrelationAndDropsTheNoise()
    {
        Tensor rows = Normals(600, 60);
        rows.select(1, 1).mul_(0.312).add_(0.95 * rows.select(1, 0));
        rows.select(1, 7).fill_(3);
        Tensor units = linspace(-6, 6, 60, float64).exp();
        Tensor found = ShrunkCovariance.Of(rows * units) / units.outer(units);
        static double Noise(Tensor matrix) => matrix.narrow(0, 8, 52).narrow(1, 8, 52).triu(1).norm().ToNumber();

        Assert.InRange((found[0, 1] / (found[0, 0] * found[1, 1]).sqrt()).ToNumber(), 0.9, 0.97);
        Assert.Equal(rows.var(0, unbiased: false).ToDoubles(), found.diagonal().ToDoubles(), (a, b) =>
            Math.Abs(a - b) < 1e-9
        );
        Assert.True(Noise(found) < 0.4 * Noise(EndSummary.CovarianceOf(rows)));
        Assert.Equal(0, (EndSummary.CovarianceOf(ShrunkCovariance.Impose(rows)) - found).abs().max().ToNumber(), 0.01);
    }

    [Fact]
    public void CurvedPairsAreFoundAfterARotation()
    {
        Tensor rotation = linalg.qr(Normals(4, 4)).Q;
        Tensor Curved(double bend, double width)
        {
            Tensor along = width * Normals(1500, 1);
            return cat([along, (bend * along).sin() + (0.2 * Normals(1500, 1))], 1);
        }

        Tensor End(double bend) => cat([Curved(bend, 1), Curved(2.2, 0.8)], 1).matmul(rotation);
        Separation found = IndependentBlocks.Of([End(1.6), End(-1.9)], seed: 0)!;

        // The first block's axes lie within one of the true planes.
        Assert.Equal([2, 2], found.Sizes);
        double overlap = found.Axes.narrow(0, 0, 2).matmul(rotation.narrow(0, 0, 2).t()).square().sum().ToNumber();
        Assert.Equal(1, Math.Abs(overlap - 1), 0.005);
        Assert.Null(IndependentBlocks.Of([Curved(1.6, 1), Curved(-1.9, 1)], seed: 0));
    }

    [Fact]
    public void AnEllipticalDensityIsThatOfAGaussianOnGaussianRows()
    {
        Tensor widths = new[] { 0.3, 2.0, 1.4, 0.7, 5 }.ToTensor();
        Tensor normals = Normals(2000, 5);
        Tensor exact = (-normals.square().sum(dim: 1) / 2) - (Math.Sqrt(Math.Tau) * widths).log().sum();
        Tensor found = EllipticalDensity.LogDensity(Normals(4000, 5) * widths, normals * widths, seed: 0);

        Assert.Equal(0, (found - exact).mean().ToNumber(), 0.02);
    }

    private Tensor Normals(int rows, int columns) => randn([rows, columns], float64, generator: generator);
}
