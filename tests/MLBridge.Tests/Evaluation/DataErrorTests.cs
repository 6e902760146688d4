using MathNet.Numerics.Distributions;
using MLBridge.Evaluation;
using MLBridge.Platform;
using MLBridge.Sampling;
using static MLBridge.Tests.Evaluation.KnownBridges;

namespace MLBridge.Tests.Evaluation;

/// <summary>The error that comes from the samples themselves, independent or in a time series.</summary>
public class DataErrorTests
{
    [Theory]
    [InlineData(1)]
    [InlineData(25)]
    public void TheCostOfAShiftIsAsUncertainAsTheMeans(double time)
    {
        // The cost is βs²/(4μT) for the distance s between the means, whose variance the rows set.
        const int Count = 20_000;
        double[,] initial = Series(Count, time, seed: 1, Start, Variance);
        double[,] final = Series(Count, time, seed: 2, Start + Shift, FinalVariance);
        double found = DataError.OfCost(BetweenRows(initial, final, Mobility, (_, q) => Push + (0 * q)), 3)!.Value;

        // Half the relative error of a correlation time, √(10 τ/n), and that of a deviation from 4,096 paths.
        double expected = 2 * Cost / Shift * Math.Sqrt((Variance + FinalVariance) * time / (0.9 * Count));
        Assert.Equal(1, found / expected, 3 * double.Hypot(Math.Sqrt(10 * time / Count) / 2, 0.011));
    }

    [Fact]
    public void WithInertiaOnlyThePositionsPartOfTheMultiplierCounts()
    {
        // Under no force, λ = 0.7 q + 0.3 p has the variance 0.49 Var(q) from the positions, in standard units.
        double[,] rows = Series(5000, 1, seed: 4, Start, Variance);
        Candidate overdamped = BetweenRows(rows, rows, Mobility);
        var dynamics = new Underdamped(InverseTemperature, 1.4, 0.5);
        Candidate thermal = Gaussian(dynamics, 1, 1, (Start, Variance), q => 0 * q);
        Candidate candidate = thermal with
        {
            Final = overdamped.Final,
            Multiplier = state => (0.7 * state[0]) + (0.3 * state[1]),
        };

        double expected = 0.7 * Math.Sqrt(Variance / 4500) / candidate.Units.Length;
        Assert.Equal(1, DataError.OfCost(candidate, 5)!.Value / expected, 0.08);
    }

    [Fact]
    public void IndependentRowsAreNotTakenForASeries() => Assert.All(Enumerable.Range(0, 40), seed =>
        {
            double[,] rows = Rows(20 + (seed * seed), seed, random =>
                [Poisson.Sample(random, 0.7), Cauchy.Sample(random, 0, 2)]
            );
            Assert.Equal(RowOrder.Independent, RowOrder.Of(rows));
        });

    [Fact]
    public void RowsInGroupsAreIndependent()
    {
        int row = 0;
        double[,] grouped = Rows(900, 1, random => [Normal.Sample(random, 3 * (row++ / 200 % 2), 0.8)]);
        Assert.Equal(new RowOrder(1, IsSorted: true), RowOrder.Of(grouped));
    }

    [Fact]
    public void ASeriesIsHeldOutInBlocks()
    {
        const int Count = 10_000;
        double[,] series = Series(Count, 15, seed: 6, Start, Variance);
        var sampler = new DataSampler(series, new Holdout(0.1), seed: 7);
        HashSet<double> held = [.. sampler.HeldOut.ToDoubles()];
        int blocks = Enumerable
            .Range(0, Count)
            .Count(i => held.Contains(series[i, 0]) && (i == 0 || !held.Contains(series[i - 1, 0])));

        Assert.InRange(held.Count / blocks, 2 * 15, 100);
        Assert.InRange(held.Count, 900, 1000);
        Assert.Equal(Count, held.Count + sampler.Population.shape[0]);
    }

    [Fact]
    public void FewIndependentRowsAmongManyLeaveTheVerdictOpen()
    {
        double[,] series = Series(10_000, 140, seed: 8, Start, Variance);
        Assessment assessment = Assess(BetweenRows(series, series, mobility: 1e-9));

        Assert.Equal(Verdict.Undecided, assessment.Verdict);
        Assert.Contains(assessment.Advice, advice => advice.Contains("correlated", StringComparison.Ordinal));
    }

    /// <summary>An autoregressive series with a given integrated correlation time.</summary>
    private static double[,] Series(int count, double time, int seed, double mean, double variance)
    {
        double memory = (time - 1) / (time + 1);
        double value = 0;
        return Rows(count, seed, random =>
        {
            value = (memory * value) + Normal.Sample(random, 0, Math.Sqrt(variance * (1 - (memory * memory))));
            return [mean + value];
        });
    }
}
