using MathNet.Numerics.Distributions;
using MLBridge.Evaluation;

namespace MLBridge.Tests.Evaluation;

/// <summary>The limit of short steps, on walks whose bias is known.</summary>
public class StepLimitTests
{
    private const double Truth = 2.7;
    private const int Paths = 4096;

    [Theory]
    [InlineData(0, 2)]
    [InlineData(0.4, 2)]
    [InlineData(-3, 2)]
    [InlineData(0.05, 1.5)]
    public void TheErrorCoversWhatIsLeftOfTheBias(double firstBias, double order)
    {
        var random = new Random(11);
        TwoWalks[] Walk(int factor, int count)
        {
            double bias = firstBias / Math.Pow(factor, order);
            double[] exact = [.. Normal.Samples(random, Truth, 0.6).Take(count)];
            double[] WithBias(double size) => Array.ConvertAll(exact, value => value + (size * value / Truth));
            return [new TwoWalks(WithBias(bias), WithBias(bias * Math.Pow(2, order)))];
        }

        Mean found = StepLimit.Of(Walk(1, Paths), Paths, Walk)[0];

        Assert.Equal(Truth, found.Value, 3 * found.Error);
        Assert.InRange(found.Error, 0.008, Math.Max(0.015, Math.Abs(firstBias) / 30));
    }
}
