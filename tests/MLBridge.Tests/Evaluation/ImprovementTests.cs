using MLBridge.Evaluation;

namespace MLBridge.Tests.Evaluation;

public sealed class ImprovementTests
{
    private const double Tolerance = 0.01;

    [Fact]
    public void AFirstLookWithFewPathsDoesNotFlatterALargerMiss() =>
        AssertBetter(Of(Ends(0.17, noise: 0.02)), Of(Ends(0.19, noise: 0.08)));

    [Fact]
    public void ABetterVerdictOutweighsASmallerMissOfTheEnd() =>
        AssertBetter(Of(Ends(0.02), Excess(0.01)), Of(Ends(0.005), Excess(0.3)));

    [Fact]
    public void ALowerCostCountsWhereTheEndIsMetAsWell() =>
        AssertBetter(Of(Ends(0.021), Excess(0.01)), Of(Ends(0.02), Excess(0.03)));

    [Fact]
    public void ASmallerMissWithinTheNoiseShowsNothing() =>
        Assert.False(Improvement.IsShown(Of(Ends(0.012)), Of(Ends(0.019))));

    [Fact]
    public void PathsThatRunAwayAreWorseThanAnyMiss() =>
        Assert.All([double.PositiveInfinity, double.NaN], lost => AssertBetter(Of(Ends(0.9)), Of(Ends(lost))));

    private static void AssertBetter(Evidence better, Evidence worse)
    {
        Assert.True(Improvement.IsShown(better, worse));
        Assert.False(Improvement.IsShown(worse, better));
        Assert.False(Improvement.IsShown(better, better));
    }

    private static Evidence Of(params Finding[] findings) => new(findings);

    private static Finding Ends(double seen, double noise = 0.02) => new(Check.AllRows, seen, Tolerance, noise, noise);

    private static Finding Excess(double seen) => new(Check.Optimality, seen, 4 * Tolerance, 0, 0);
}
