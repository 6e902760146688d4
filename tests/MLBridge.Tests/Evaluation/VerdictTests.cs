using MathNet.Numerics.Distributions;
using MLBridge.Estimators;
using MLBridge.Evaluation;
using MLBridge.Platform;
using static MLBridge.Tests.Evaluation.KnownBridges;

namespace MLBridge.Tests.Evaluation;

/// <summary>
/// Verdicts on paths that stay where they start, so that the miss is the difference between two tables.
/// </summary>
public class VerdictTests
{
    private const double Frozen = 1e-9;

    [Fact]
    public void AnUnfinishedRunHasNotConverged()
    {
        Candidate candidate = Shifted(3, strength: 1);
        Assessment assessment = Judge.Assess(candidate, Finished(candidate) with { Finished = false }, () =>
            Examine(candidate)
        );

        Assert.Equal(Verdict.NotConverged, assessment.Verdict);
        Assert.Null(assessment.SmallestVisibleMiss);
    }

    [Fact]
    public void TheExactBridgeIsSeldomDenied()
    {
        // The main check may cry wolf once in 20 times. Five or more times in 30 would have a chance of 1.6%.
        const int Trials = 30;
        double[] Exact(Random random) => [.. Normal.Samples(random, Start + Shift, Math.Sqrt(FinalVariance)).Take(3)];
        double[] Initial(Random random) => [.. Normal.Samples(random, Start, Math.Sqrt(Variance)).Take(3)];
        Verdict Trial(int seed) =>
            Assess(
                BetweenRows(Rows(3000, seed, Initial), Rows(400, 100 + seed, Exact), Mobility, (_, q) => Push + (0 * q))
            ).Verdict;

        Assert.InRange(Enumerable.Range(0, Trials).Count(seed => Trial(seed) != Verdict.Converged), 0, 4);
    }

    [Fact]
    public void FewRowsLeaveItUndecidedAndSaySo()
    {
        Assessment assessment = Compare(Clusters, Clusters, rows: 36);

        Assert.Equal(Verdict.Undecided, assessment.Verdict);
        Assert.InRange(assessment.SmallestVisibleMiss!.Value, 0.25, 0.4);
        Assert.Contains("too few", Assert.Single(assessment.Advice), StringComparison.Ordinal);
    }

    [Theory]
    [InlineData(0.8, Verdict.Converged)]
    [InlineData(1.25, Verdict.NotConverged)]
    public void TheSmallestVisibleMissIsWhereTheVerdictTurns(double share, Verdict expected)
    {
        // Rows at the quantiles have no noise, and a shift s between unit Gaussians is a distance of 2Φ(s/2) − 1.
        static double[,] Quantiles(int count, double shift)
        {
            int next = 0;
            return Rows(count, 0, _ => [shift + Normal.InvCDF(0, 1, (next++ + 0.5) / count)]);
        }

        Assessment Shift(double by) => Assess(BetweenRows(Quantiles(4096, by), Quantiles(600, 0), Frozen));
        double visible = Shift(0).SmallestVisibleMiss!.Value;
        Assert.Equal(expected, Shift(2 * Normal.InvCDF(0, 1, 0.5 + (share * visible / 2))).Verdict);
    }

    [Fact]
    public void MassInAGapIsSeenThoughEachSideOfItFits()
    {
        static double[] Leaking(Random random) =>
            random.NextDouble() < 0.15
                ? [(2 * random.NextDouble()) - 1, Normal.Sample(random, 0, 0.4)]
                : Clusters(random);
        Evidence evidence = Examine(BetweenRows(Rows(4000, 1, Leaking), Rows(400, 2, Clusters), Frozen));

        Finding interval = evidence.Findings.Single(finding => finding.Check == Check.Interval);
        Assert.True(interval.HasFailed);
        Assert.Equal(0.15, interval.Seen, 0.04);
    }

    [Fact]
    public void MassInTheHolesOfAChequerboardIsSeen()
    {
        static double[] Anywhere(Random random) => [10 * random.NextDouble(), 10 * random.NextDouble()];
        static double[] OnBlack(Random random) =>
            Enumerable
                .Range(0, 99)
                .Select(_ => Anywhere(random))
                .First(point => ((int)point[0] + (int)point[1]) % 2 == 0);
        Evidence evidence = Examine(BetweenRows(Rows(4000, 1, Anywhere), Rows(1000, 3, OnBlack), Frozen));

        Assert.True(evidence.Main.IsClear);
        Assert.True(evidence.Findings.Single(finding => finding.Check == Check.Classifiers).HasFailed);
        Assert.Equal(Verdict.Converged, Compare(OnBlack, OnBlack, rows: 1000).Verdict);
    }

    [Theory]
    [InlineData(0, true)]
    [InlineData(0.9, false)]
    public void PathsThatCrowdAtTheRowsHaveMemorisedThem(double copiedShare, bool isClear)
    {
        double[,] final = Rows(1000, 2, Blob);
        int next = 0;
        double[] Reached(Random random) =>
            random.NextDouble() < copiedShare
                ? [.. final.Row(next++ % 1000).ToArray().Select(value => Normal.Sample(random, value, 0.01))]
                : Blob(random);
        Candidate candidate = BetweenRows(Rows(4096, 1, Reached), final, Frozen);
        var examiner = new Examiner(candidate, tolerance: 0.005, seed: 0) { HasMemorised = true };
        Evidence evidence = examiner.Examine(TerminalMeasure.KolmogorovSmirnov, ownError: 0, Cost);
        Finding memorising = evidence.Findings.Single(finding => finding.Check == Check.Memorising);

        Assert.True(evidence.FitsTrainedRows);
        Assert.Equal(isClear, memorising.IsClear);
    }

    [Fact]
    public void IndependentRowsCrowdNoMoreThanTheErrorSays()
    {
        // The root mean square of 40 standard scores is within 11% of its truth.
        const int Count = 150;
        static double Score(int seed)
        {
            (double value, double error) = Crowding.Between(
                Rows(Crowding.Samples * Count, seed, Clusters).ToTensor(),
                Rows(Count, 100 + seed, Clusters).ToTensor()
            );
            return value / error;
        }

        Assert.InRange(Math.Sqrt(Enumerable.Range(0, 40).Select(Score).Average(score => score * score)), 0.6, 1.3);
    }

    [Fact]
    public void ANarrowColumnCountsAsMuchAsAWideOne()
    {
        static double[] Scaled(Random random, double width) =>
            [Normal.Sample(random, 7, 900), Normal.Sample(random, 0, width)];
        Assessment assessment = Compare(random => Scaled(random, 0.6), random => Scaled(random, 0.2));

        Assert.Equal(Verdict.NotConverged, assessment.Verdict);
        Assert.Contains("along q2", assessment.Reason, StringComparison.Ordinal);
        Assert.Contains("Rescale the columns", Assert.Single(assessment.Advice), StringComparison.Ordinal);
    }

    [Theory]
    [InlineData(2.5, Verdict.Converged)]
    [InlineData(3.2, Verdict.NotConverged)]
    public void CountsAreMetByEndingNearThem(double mean, Verdict expected)
    {
        double[] Near(Random random) =>
            [Poisson.Sample(random, mean) + Normal.Sample(random, 0, 0.1), Normal.Sample(random, 4, 0.002)];
        Assert.Equal(expected, Compare(Near, random => [Poisson.Sample(random, 2.5), 4]).Verdict);
    }

    [Fact]
    public void AnOutlyingRowIsNamed()
    {
        double[,] final = Rows(400, 2, Clusters);
        final[216, 1] = -999;
        Assessment assessment = Assess(BetweenRows(Rows(400, 1, Blob), final, Frozen));

        Assert.Contains("row 217", Assert.Single(assessment.Advice), StringComparison.Ordinal);
    }

    [Theory]
    [InlineData(900, "noise dwarfs")]
    [InlineData(0.3, "Train longer")]
    public void MoreTrainingIsAdvisedOnlyWhereNothingElseIsWrong(double mobility, string advice)
    {
        Assessment assessment = Assess(BetweenRows(Rows(400, 1, Blob), Rows(400, 2, Clusters), mobility));

        Assert.Equal(Verdict.NotConverged, assessment.Verdict);
        Assert.Contains(advice, Assert.Single(assessment.Advice), StringComparison.Ordinal);
    }

    [Fact]
    public void TiedValuesAreNamed()
    {
        Assessment assessment = Compare(Blob, random => [Math.Max(0, Blob(random)[0]), Blob(random)[1]]);
        Assert.Contains("q1 = 0,", Assert.Single(assessment.Advice), StringComparison.Ordinal);
    }

    [Fact]
    public void ARoundThatGainedNothingIsNotAskedForAgain()
    {
        Candidate candidate = Shifted(1, strength: 1.02);
        Evidence evidence = Examine(candidate);
        string Advice(double earlier) =>
            Judge
                .Assess(candidate, Finished(candidate), () => evidence with { EarlierSeverity = earlier })
                .Advice.Single();

        Assert.Contains("no closer", Advice(evidence.Worst.Severity), StringComparison.Ordinal);
        Assert.Contains("Train longer", Advice(2 * evidence.Worst.Severity), StringComparison.Ordinal);
    }

    private static Assessment Compare(Func<Random, double[]> reached, Func<Random, double[]> wanted, int rows = 500) =>
        Assess(BetweenRows(Rows(4096, 1, reached), Rows(rows, 2, wanted), Frozen));

    private static double[] Blob(Random random) => [Normal.Sample(random, 0, 0.7), Normal.Sample(random, 0, 0.7)];

    private static double[] Clusters(Random random) =>
        [Normal.Sample(random, random.Next(2) == 0 ? -2 : 2, 0.4), Normal.Sample(random, 0, 0.4)];
}
