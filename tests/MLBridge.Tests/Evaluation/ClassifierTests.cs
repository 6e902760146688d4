using MathNet.Numerics.Distributions;
using MathNet.Numerics.LinearAlgebra;
using MLBridge.Evaluation;
using MLBridge.Platform;
using static MLBridge.Tests.Evaluation.KnownBridges;

namespace MLBridge.Tests.Evaluation;

/// <summary>
/// The check that learns where two samples differ, on paths that stay where they start. The miss is then the
/// difference between two tables, and between tables of one distribution the bridge is exact.
/// </summary>
public class ClassifierTests
{
    private const double Tolerance = 0.005;
    private const double Period = 7;
    private static readonly Overdamped Frozen = new(InverseTemperature, 1e-9);

    /// <summary>Rows with a structure, and with a blur of it from 0 for none to 1.</summary>
    private static readonly Dictionary<string, Func<Random, double, double[]>> Shapes = new()
    {
        ["a correlated pair among 100"] = (random, blur) => Pair(random, 100, blur, x => x),
        ["a parabola among 40"] = (random, blur) => Pair(random, 40, blur, x => ((x * x) - 1) / Math.Sqrt(2)),
        ["a rotated pair among 40"] = Rotated(40, (random, blur) => Pair(random, 40, blur, x => x)),
        ["a rotated ring and ridge"] = Rotated(4, (random, blur) =>
            [.. Shell(random, 2, blur), .. Ridge(random, blur)]
        ),
        ["two rotated shells"] = Rotated(6, (random, blur) => [.. Shell(random, 3, blur), .. Shell(random, 3, blur)]),
        ["a saddle"] = Saddle,
        ["dependent counts"] = Counts,
    };

    public static TheoryData<string> ShapeNames => [.. Shapes.Keys];

    [Theory]
    [MemberData(nameof(ShapeNames))]
    public void ABlurredShapeIsFoundAndASharpOnePasses(string name)
    {
        End Table(int count, int seed, double blur) =>
            End.Samples(Rows(count, seed, random => Shapes[name](random, blur)));

        Assert.True(Classify(Between(Table(4000, 1, blur: 1), Table(1000, 2, blur: 0), Frozen)).HasFailed);
        Assert.True(Classify(Between(Table(4000, 1, blur: 0), Table(1000, 2, blur: 0), Frozen)).IsClear);
    }

    [Fact]
    public void TheMissThatIsFoundIsNearlyTheTotalVariation()
    {
        // Gaussians that differ by a shift of s deviations are 2Φ(s/2) − 1 apart.
        const double Step = 0.35;
        const double Width = 1.6;
        End Table(int seed, double mean) => End.Samples(Rows(9000, seed, random => Gaussian(random, 4, mean, Width)));
        Finding found = Classify(Between(Table(1, Step), Table(2, 0), Frozen));

        Assert.Equal((2 * Normal.CDF(0, 1, Step / Width)) - 1, found.Seen, found.Noise);
    }

    [Theory]
    [InlineData("independent")]
    [InlineData("series")]
    [InlineData("copies")]
    [InlineData("weights")]
    [InlineData("sorted")]
    public void ChanceAloneStaysWithinTheNoise(string kind)
    {
        // With no tolerance this holds the noise level itself, which chance passes once in a thousand times.
        const int Trials = 6;
        bool CriesWolf(int seed)
        {
            Candidate candidate = Between(Table(kind, 2 * seed), Table(kind, (2 * seed) + 1), Frozen);
            return new SampleChecks(candidate, tolerance: 0, (ulong)seed).ByClassifiers().HasFailed;
        }

        Assert.DoesNotContain(Enumerable.Range(0, Trials), CriesWolf);
    }

    [Fact]
    public void WeightsMakeTheEndThatIsCompared()
    {
        double[,] plain = Rows(3000, 1, random => Gaussian(random, 3));
        double[] weights = [.. Enumerable.Range(0, 3000).Select(row => plain[row, 0] * plain[row, 1] > 0 ? 1 : 0.2)];
        End starts = End.Samples(Rows(3000, 2, random => Gaussian(random, 3)));

        Assert.True(Classify(Between(starts, End.Samples(plain).Weighted(weights), Frozen)).HasFailed);
    }

    [Theory]
    [InlineData(0, false)]
    [InlineData(1, true)]
    public void OnATorusOnlyTheShapeCounts(double blur, bool isMiss)
    {
        double[] Winding(Random random, double width, int turns)
        {
            double angle = Period * random.NextDouble();
            return [angle, (turns * Period) + Normal.Sample(random, 2 * angle, 0.3 + width)];
        }

        End starts = End.Samples(Rows(3000, 1, random => Winding(random, 0.4 * blur, turns: 3)));
        End goals = End.Samples(Rows(1000, 2, random => Winding(random, 0, turns: 0)));
        Assert.Equal(isMiss, Classify(Between(starts, goals, Frozen.Periodic(Period))).HasFailed);
    }

    [Fact]
    public void CopiesInASeriesStayInOneFold()
    {
        double[,] series = Table("series", seed: 1).Points!;
        End twice = End.Samples(Matrices.Rows(series, [.. Enumerable.Range(0, 1800).Select(row => row % 900)]));
        var dealt = RowFolds.Of(Between(twice, twice, Frozen).Final, most: 1800, seed: 0);

        Assert.Equal(900, dealt.Folds.Sum(fold => fold.select(1, 0).ToDoubles().Distinct().Count()));
    }

    [Fact]
    public void ThreadsChangeNothing()
    {
        End Table(int seed, double blur) =>
            End.Samples(Rows(1500, seed, random => Shapes["two rotated shells"](random, blur)));
        Finding On(int threads) => Classify(Between(Table(1, blur: 1), Table(2, blur: 0), Frozen, threads: threads));

        Assert.Equal(On(1), On(3));
    }

    [Fact]
    public void TheReasonSpeaksOfClassifiersOnlyIfTheyWereTried()
    {
        Candidate candidate = Shifted(3, strength: 1);
        Evidence evidence = Examine(candidate);
        var older = new Evidence([.. evidence.Findings.Where(finding => finding.Check != Check.Classifiers)]);
        string Reason(Evidence kept) => Judge.Assess(candidate, Finished(candidate), () => kept).Reason;

        Assert.EndsWith("or more if the classifiers cannot learn it.", Reason(evidence), StringComparison.Ordinal);
        Assert.EndsWith("in the joint shape could pass.", Reason(older), StringComparison.Ordinal);
    }

    [Fact]
    public void TheSmallestVisibleMissAllowsForTheJointShape()
    {
        Candidate candidate = Shifted(3, strength: 1);
        var alongAxes = new Finding(Check.AllRows, Seen: 0, Tolerance, Noise: 0.05, WidestNoise: 0.08);
        var joint = new Finding(Check.Classifiers, Seen: 0, Allowed: 0.025, Noise: 0.1, WidestNoise: 0.11);

        Assessment found = Judge.Assess(candidate, Finished(candidate), () => new Evidence([alongAxes, joint]));

        Assert.Equal(0.135, found.SmallestVisibleMiss!.Value, 1e-12);
    }

    private static Finding Classify(Candidate candidate) =>
        new SampleChecks(candidate, Tolerance, seed: 0).ByClassifiers();

    /// <summary>Standard normal rows in six columns, which come in some way that a classifier could exploit.</summary>
    private static End Table(string kind, int seed)
    {
        const int Count = 1500;
        const int Width = 6;
        const int Copies = 5;
        const double Memory = 0.95;
        double[] last = Gaussian(new Random(seed), Width);
        int made = 0;
        double[] Next(Random random)
        {
            double[] fresh = Gaussian(random, Width);
            double[] Moved() => [.. last.Zip(fresh, (x, z) => (Memory * x) + (Math.Sqrt(1 - (Memory * Memory)) * z))];
            return last = kind switch
            {
                "series" => Moved(),
                "copies" => Gaussian(
                    new MathNet.Numerics.Random.MersenneTwister((seed * Count) + (made++ % (Count / Copies))),
                    Width
                ),
                _ => fresh,
            };
        }

        double[,] rows = Rows(Count, seed, Next);
        int[] rising = [.. Enumerable.Range(0, Count).OrderBy(row => rows[row, 0])];
        return kind switch
        {
            "weights" => End.Samples(rows).Weighted([.. LogNormal.Samples(new Random(seed), 0, 1).Take(Count)]),
            "sorted" => End.Samples(Matrices.Rows(rows, rising)),
            _ => End.Samples(rows),
        };
    }

    private static double[] Gaussian(Random random, int width, double mean = 0, double deviation = 1) =>
        [.. Normal.Samples(random, mean, deviation).Take(width)];

    /// <summary>One column follows another; when blurred, a stranger. No column's own distribution changes.</summary>
    private static double[] Pair(Random random, int width, double blur, Func<double, double> link)
    {
        double[] row = Gaussian(random, width);
        double leader = blur > 0 ? Normal.Sample(random, 0, 1) : row[7];
        row[31] = (0.95 * link(leader)) + (0.312 * row[31]);
        return row;
    }

    private static double[] Shell(Random random, int width, double blur)
    {
        var direction = CreateVector.Dense(Gaussian(random, width)).Normalize(2);
        return [.. direction * Normal.Sample(random, 2, 0.1 + (0.15 * blur))];
    }

    private static double[] Ridge(Random random, double blur)
    {
        double along = Normal.Sample(random, 0, 1);
        return [along, Normal.Sample(random, 1.3 * Math.Sin(1.7 * along), 0.2 + (0.15 * blur))];
    }

    private static double[] Saddle(Random random, double blur)
    {
        double[] plane = Gaussian(random, 2);
        return [.. plane, Normal.Sample(random, plane[0] * plane[1], 0.02 + (0.3 * blur))];
    }

    private static double[] Counts(Random random, double blur)
    {
        int shared = Poisson.Sample(random, 2.5);
        int other = blur > 0 ? Poisson.Sample(random, 2.5) : shared;
        return [shared + Poisson.Sample(random, 0.6), Poisson.Sample(random, 1.4), other + Poisson.Sample(random, 0.6)];
    }

    private static Func<Random, double, double[]> Rotated(int width, Func<Random, double, double[]> shape)
    {
        Matrix<double> rotation = CreateMatrix.Random<double>(width, width, seed: 5).QR().Q;
        return (random, blur) => [.. rotation * CreateVector.Dense(shape(random, blur))];
    }
}
