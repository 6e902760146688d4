using MLBridge.Compute;
using MLBridge.Platform;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Tests.Sampling;

public sealed class SamplerTests
{
    private const double Beta = 1.7;

    private readonly Warnings log = [];

    [Theory]
    [InlineData(0.4, 0.7)]
    [InlineData(3e-7, 2e-9)]
    [InlineData(-4e6, 30)]
    public void AWellIsFoundAtAnyPlaceAndScale(double mean, double spread)
    {
        using var scope = NewDisposeScope();
        IEndSampler sampler = Sampler(
            End.Boltzmann(
                "k * (q - m)^2 / 2 + 300",
                new Dictionary<string, double> { ["m"] = mean, ["k"] = 1 / (Beta * spread * spread) }
            ),
            1
        );
        Tensor scores = (sampler.Draw(4096, 1, 1) - mean) / spread;
        Assert.Equal(Math.Log(Math.Sqrt(2 * Math.PI) * spread) - (300 * Beta), sampler.LogNormaliser.Value, 1e-5);
        Assert.Equal(0, scores.mean().ToNumber(), 1 / Math.Sqrt(4096));
        Assert.Equal(1, scores.std().ToNumber(), 1 / Math.Sqrt(4096));
    }

    /// <summary>A funnel: the first coordinate is Gaussian, and is the logarithm of the others' variance.</summary>
    [Fact]
    public void ANarrowNeckGetsItsShare()
    {
        using var scope = NewDisposeScope();
        string others = "(q2^2 + q3^2 + q4^2 + q5^2) * exp(-q1) / 2 + 2 * q1";
        IEndSampler sampler = Sampler(End.Boltzmann($"(q1^2 / 12.5 + {others}) / {Beta}"), 5);
        double inNeck = sampler.Population.select(1, 0).lt(-2 * 2.5).to(float64).mean().ToNumber();

        Assert.Equal(MathNet.Numerics.Distributions.Normal.CDF(0, 1, -2), inNeck, 0.004);
    }

    /// <summary>The ripple is so fine that the Gaussian sees only its mean, which is a Bessel function.</summary>
    [Fact]
    public void ManyWellsOnALineHaveTheirNormaliserWithinItsError()
    {
        using var scope = NewDisposeScope();
        IEndSampler sampler = Sampler(End.Boltzmann("(q - 1)^2 / 5 + 2.2 * cos(7 * q)"), 1);
        double exact = Math.Log(Math.Sqrt(5 * Math.PI / Beta) * MathNet.Numerics.SpecialFunctions.BesselI0(2.2 * Beta));

        Assert.InRange(sampler.LogNormaliser.Error, 0, 1e-4);
        Assert.Equal(exact, sampler.LogNormaliser.Value, 1e-4);
    }

    /// <summary>
    /// A narrow well that is deeper, and a wide one that holds more. No local move crosses between them.
    /// </summary>
    [Theory]
    [InlineData(1)]
    [InlineData(6)]
    public void WellsGetTheirProportionsAndTheEndItsNormaliser(int dimension)
    {
        using var scope = NewDisposeScope();
        var constants = new Dictionary<string, double> { ["b"] = Beta, ["d"] = dimension };
        IEndSampler sampler = Sampler(
            End.Boltzmann(
                "-log(0.3 / 0.6^d * exp(-sum((q - 3)^2) / 0.72) + 0.7 / 0.9^d * exp(-sum((q + 3)^2) / 1.62)) / b",
                constants
            ),
            dimension
        );
        double error = 1e-3 + (4 * sampler.LogNormaliser.Error);
        Assert.InRange(error, 0, 0.1);
        Assert.Equal(dimension / 2.0 * Math.Log(2 * Math.PI), sampler.LogNormaliser.Value, error);
        Assert.Equal(0.3, sampler.Draw(1 << 15, 2, 1).sum(dim: 1).gt(0).to(float64).mean().ToNumber(), error);
        Assert.Empty(log);
    }

    [Fact]
    public void BadMixingIsWarnedOf()
    {
        using var scope = NewDisposeScope();
        Sampler(End.Boltzmann("sum(q^2 / 9 + 30 * cos(9 * q + 2 * sum(q)))"), 7);
        Assert.Single(log, warning => warning.Contains("mixes badly", StringComparison.Ordinal));
    }

    [Theory]
    [InlineData("q^3", 1, "cannot be normalised")]
    [InlineData("2.5", 1, "cannot be normalised")]
    [InlineData("cos(q)", 1, "cannot be normalised")]
    [InlineData("-3 * exp(-q^2)", 1, "cannot be normalised")]
    [InlineData("log(-1 - q^2)", 1, "cannot be normalised")]
    [InlineData("0.6 * log(1 + q^2)", 1, "variance is infinite")]
    [InlineData("q1^2", 2, "cannot be normalised")]
    [InlineData("(q1 - q2)^2", 2, "cannot be normalised")]
    public void AnEndWithNoDensityIsRefused(string potential, int dimension, string cause)
    {
        using var scope = NewDisposeScope();
        Assert.Contains(
            cause,
            Assert.Throws<InputException>(() => Sampler(End.Boltzmann(potential), dimension)).Message,
            StringComparison.Ordinal
        );
    }

    [Fact]
    public void HeldOutRowsAreNeverDrawn()
    {
        using var scope = NewDisposeScope();
        var sampler = new DataSampler(arange(200, float64).view(-1, 1).ToRows(), new Holdout(0.15), seed: 3);
        double[] drawn = [.. sampler.Draw(1000, 4, 1).ToDoubles().Distinct()];
        double[] held = sampler.HeldOut.ToDoubles();
        Assert.Equal((170, 30, 200), (drawn.Length, held.Length, drawn.Union(held).Count()));
    }

    private IEndSampler Sampler(End end, int dimension) =>
        EndSamplers
            .For(
                new Backend(new ComputeOptions { Logger = log }),
                new Overdamped(Beta, mobility: 0.6),
                end,
                dimension,
                "final"
            )
            .Value;
}
