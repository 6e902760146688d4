using MathNet.Numerics.Distributions;
using MathNet.Numerics.Statistics;
using MLBridge.Compute;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Tests.Compute;

/// <summary>The SIMD engine's random numbers. Every bound is five standard errors.</summary>
public sealed class NoiseTests
{
    [Fact]
    public void NormalsHaveTheirMomentsAndTails()
    {
        using var scope = NewDisposeScope();
        Tensor normals = Draw(512, seed: 1, paths: 1 << 16, steps: 64).flatten();
        Tensor powers = ones_like(normals);
        double count = normals.numel();
        double[] moments = [1, 0, 1, 0, 3, 0, 15, 0, 105, 0, 945, 0, 10395];
        for (int power = 1; power <= 6; power++)
        {
            double variance = moments[2 * power] - (moments[power] * moments[power]);
            powers.mul_(normals);
            Assert.Equal(moments[power], powers.mean().ToNumber(), 5 * Math.Sqrt(variance / count));
        }

        foreach (double edge in new[] { 0.3, 1.5, 3, 4, 4.5 })
        {
            double expected = count * Normal.CDF(0, 1, -edge);
            Assert.Equal(expected, normals.gt(edge).sum().ToNumber(), 5 * Math.Sqrt(expected));
            Assert.Equal(expected, normals.lt(-edge).sum().ToNumber(), 5 * Math.Sqrt(expected));
        }
    }

    [Fact]
    public void UniformsFillTheOpenIntervalEvenly()
    {
        using var scope = NewDisposeScope();
        double[] values = Draw(256, seed: 2, paths: 1 << 14, steps: 16, normal: false).ToDoubles();
        Assert.DoesNotContain(values, value => value is <= 0 or >= 1);
        double expected = values.Length / 256.0;
        double chiSquare = values
            .CountBy(value => (int)(256 * value))
            .Sum(cell => Math.Pow(cell.Value - expected, 2) / expected);
        Assert.Equal(255, chiSquare, 5 * Math.Sqrt(2 * 255));
    }

    [Fact]
    public void StepsPathsAndSeedsAreIndependent()
    {
        using var scope = NewDisposeScope();
        const int Paths = 1 << 15;
        Tensor noise = Draw(128, seed: 3, Paths, steps: 6);
        Tensor other = Draw(128, seed: 4, Paths, steps: 6);
        (Tensor, Tensor)[] pairs =
        [
            (noise[0], noise[1]),
            (noise[1], noise[2]),
            (noise[0], noise[4]),
            (noise, other),
            (noise, other.roll(1, 1)),
            (noise, noise.roll(1, 1)),
            (noise, noise.roll(16, 1)),
            (noise[0], noise[1].roll(1, 0)),
        ];

        static void AssertUncorrelated(Tensor a, Tensor b) =>
            Assert.Equal(0, Correlation.Pearson(a.ToDoubles(), b.ToDoubles()), 5 / Math.Sqrt(a.numel()));

        foreach ((Tensor a, Tensor b) in pairs)
        {
            AssertUncorrelated(a, b);

            // The two normals of one Box–Muller pair share a radius, which a wrong angle would show in their squares.
            AssertUncorrelated(a.square(), b.square());
        }
    }

    [Fact]
    public void APathHasTheSameNoiseAtAnyWidthAndInAnyCompany()
    {
        using var scope = NewDisposeScope();
        double[] among = Draw(512, seed: 5, paths: 1000, steps: 5).narrow(1, 700, 37).ToDoubles();
        Assert.Equal(among, Draw(128, seed: 5, paths: 37, steps: 5, firstPath: 700).ToDoubles());
    }

    private static Tensor Draw(int bits, ulong seed, int paths, int steps, bool normal = true, long firstPath = 0)
    {
        var program = new PathProgram(steps);
        program.Record(normal ? program.Noise(1) : program.Uniform(1));
        return EngineTests.Simd(bits).Compile(program).Run([], seed, paths, firstPath)[0];
    }
}
