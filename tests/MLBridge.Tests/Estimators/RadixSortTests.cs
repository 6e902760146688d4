using MLBridge.Estimators;

namespace MLBridge.Tests.Estimators;

public sealed class RadixSortTests
{
    [Theory]
    [InlineData(0)]
    [InlineData(1)]
    [InlineData(5000)]
    public void ItAgreesWithComparingOnAnyBits(int count)
    {
        var random = new Random(count);
        float[] special = [0, float.NegativeInfinity, float.Epsilon, 0, float.PositiveInfinity, -float.Epsilon];
        IEnumerable<float> any = Enumerable
            .Range(0, count)
            .Select(_ => BitConverter.Int32BitsToSingle((int)random.NextInt64()))
            .Where(value => !float.IsNaN(value));
        float[] values = [.. special.Concat(any).Take(count)];

        Assert.Equal(values.Order().Select(value => (double)value), RadixSort.Rising(values));
    }

    [Fact]
    public void AValueThatIsNoNumberShowsAtAnEnd()
    {
        double[] sorted = RadixSort.Rising([2.5f, float.NaN, -7]);

        Assert.True(double.IsNaN(sorted[0] + sorted[^1]));
    }
}
