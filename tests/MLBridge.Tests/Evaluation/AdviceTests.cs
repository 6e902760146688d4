using MathNet.Numerics.Distributions;
using MLBridge.Evaluation;
using MLBridge.Problems;
using static MLBridge.Tests.Evaluation.KnownBridges;

namespace MLBridge.Tests.Evaluation;

/// <summary>Each piece of advice comes only where its premise holds, and no two contradict each other.</summary>
public class AdviceTests
{
    private const double Tolerance = 0.005;
    private static readonly Overdamped Bath = new(InverseTemperature, Mobility);

    private static readonly Dictionary<string, Func<Random, double>> OrdinaryValues = new()
    {
        ["pixels that are nearly always blank"] = random =>
            random.NextDouble() < 0.06 ? Math.Min(16, Geometric.Sample(random, 0.3)) : 0,
        ["sparse counts"] = random => Poisson.Sample(random, LogNormal.Sample(random, -3, 2)),
        ["a log-normal tail"] = random => LogNormal.Sample(random, 0.4, 2),
        ["Cauchy's tails"] = random => Cauchy.Sample(random, 3, 0.7),
        ["a rare population"] = random => Normal.Sample(random, random.NextDouble() < 0.03 ? 40 : 0, 0.7),
    };

    public static TheoryData<string> OrdinaryKinds => [.. OrdinaryValues.Keys];

    [Theory]
    [MemberData(nameof(OrdinaryKinds))]
    public void OrdinaryRowsAreNoStrays(string kind)
    {
        double[,] Table(int seed) =>
            Rows(900, seed, random => [.. new double[30].Select(_ => OrdinaryValues[kind](random))]);
        Assert.All(Enumerable.Range(0, 10), seed => Assert.Empty(StrayRows.Of(End.Samples(Table(seed)), torus: null)));
    }

    [Theory]
    [InlineData(40, 1)]
    [InlineData(600, 1)]
    [InlineData(600, 20)]
    public void CodesForMissingValuesAreStraysAmongDecimalsAndCounts(int count, int codes)
    {
        int[] spoilt = [.. Enumerable.Range(17, codes)];
        foreach (int column in new[] { 0, 1 })
        {
            double[,] rows = Rows(count, 1, random => [Normal.Sample(random, 3, 0.7), Poisson.Sample(random, 2.5)]);
            Array.ForEach(spoilt, row => rows[row, column] = -9999);
            Assert.Equal(spoilt, StrayRows.Of(End.Samples(rows), torus: null).Order());
        }
    }

    [Fact]
    public void ARowWithoutWeightIsNoStray()
    {
        double[,] rows = Blob(400, 1);
        rows[0, 1] = 9999;
        Assert.Empty(StrayRows.Of(End.Samples(rows).Weighted([0, .. Enumerable.Repeat(0.3, 399)]), torus: null));
    }

    [Fact]
    public void ASeamMakesNeitherStraysNorAWideColumn()
    {
        const double Period = 360;
        End Angles(double middle) =>
            End.Samples(
                Rows(800, 1, random =>
                    [Normal.Sample(random, -75, 2), Torus.Nearest(Normal.Sample(random, middle, 2), 0, Period)]
                )
            );
        Candidate candidate = Between(Angles(174.5), Angles(179), Bath.Periodic(Period));

        Assert.Contains(
            "Train longer",
            Assert.Single(Advice(candidate, Failed(Check.AllRows))),
            StringComparison.Ordinal
        );
    }

    [Fact]
    public void TheDataIsBlamedOnlyForAMissThatItCouldCause()
    {
        double[,] rows = Rows(400, 1, random => [Normal.Sample(random, 7, 90), Normal.Sample(random, 0, 0.4)]);
        Candidate candidate = BetweenRows(rows, rows, Mobility);
        bool BlamesWidths(params Finding[] findings) =>
            Advice(candidate, findings).Any(advice => advice.Contains("Rescale", StringComparison.Ordinal));

        Assert.True(BlamesWidths(Failed(Check.AllRows) with { Column = 1 }));
        Assert.False(BlamesWidths(Failed(Check.AllRows) with { Column = 0 }));
        Assert.False(BlamesWidths(Clear(Check.AllRows), Failed(Check.Optimality)));
    }

    [Fact]
    public void RowsAreNotBlamedForADoubtAboutTheCost()
    {
        Candidate candidate = BetweenRows(Blob(400, 1), Blob(400, 2), Mobility);
        string advice = Assert.Single(Advice(candidate, Clear(Check.AllRows), Open(Check.Routes)));
        Assert.DoesNotContain("too few", advice, StringComparison.Ordinal);
    }

    [Theory]
    [InlineData(1e-9, "initial")]
    [InlineData(900, "final")]
    public void TheEndWithTooFewRowsIsTheOneThatLimitsTheCheck(double mobility, string end)
    {
        Assessment assessment = Assess(BetweenRows(Blob(25, 1), Blob(90, 2), mobility));
        Assert.Contains(assessment.Advice, advice =>
            advice.Contains($"{end} end has too few", StringComparison.Ordinal)
        );
    }

    [Theory]
    [InlineData(2)]
    [InlineData(20)]
    public void AMixtureThatMissesIsToTrainLongerInAnyDimension(int dimension)
    {
        End Cloud(int seed) =>
            End.Samples(Rows(200, seed, random => [.. Normal.Samples(random, 0.2, 0.7).Take(dimension)]));
        var problem = new BridgeProblem(Bath, Horizon, Cloud(1), Cloud(2), dimension);
        var brief = new TrainingOptions { Phases = [new Phase { Iterations = 1, Updates = 1 }], Refinements = 0 };
        using Bridge bridge = Bridge.Train(problem, brief);

        string advice = Assert.Single(Advice(Candidate.Of(bridge.Solution, 0), Failed(Check.AllRows)));
        Assert.Contains("Train longer", advice, StringComparison.Ordinal);
    }

    [Fact]
    public void NoEvidenceGivesAdviceThatContradictsItself()
    {
        Candidate candidate = BetweenRows(Blob(60, 1), Blob(60, 2), Mobility);
        Finding[] Outcomes(Check check) => [Clear(check), Open(check), Failed(check)];
        Finding[] mains = [.. Outcomes(Check.AllRows), Failed(Check.AllRows) with { WidestNoise = 0.2 }];
        Check[] others =
        [
            Check.HeldOutRows,
            Check.Classifiers,
            Check.Memorising,
            Check.Optimality,
            Check.Dissipation,
            Check.Detour,
        ];
        double[] earlierSeverities = [0, 1, 1e3];
        bool[] stops = [false, true];
        IEnumerable<Assessment> assessments =
            from main in mains
            from other in others.SelectMany(Outcomes)
            from earlier in earlierSeverities
            from stoppedEarly in stops
            let evidence = new Evidence([main, other]) { EarlierSeverity = earlier }
            select Judge.Assess(candidate, Finished(candidate) with { StoppedEarly = stoppedEarly }, () => evidence);

        Assert.All(assessments, assessment =>
        {
            // Whatever is said of training, for or against, is said in one piece of advice.
            Assert.InRange(
                assessment.Advice.Count(advice => advice.Contains("train", StringComparison.OrdinalIgnoreCase)),
                0,
                1
            );
            Assert.Equal(assessment.Verdict == Verdict.Converged, assessment.Advice.Count == 0);
        });
    }

    [Theory]
    [InlineData(null, null, "give the knob k a 'min' and a 'max'.")]
    [InlineData(0.5, null, "give the knob k a 'max'.")]
    [InlineData(null, 9.0, "give the knob k a 'min'.")]
    [InlineData(0.5, 9.0, null)]
    public void OnlyLimitsThatAreMissingAreAskedFor(double? min, double? max, string? request)
    {
        Knob[] knobs = [new("c", 0, 1) { Min = -2, Max = 3 }, new("k", 2, 4) { Min = min, Max = max }];
        var apparatus = new Apparatus("k * (q - c)^2", knobs, terminalText: null, constants: null, particles: null);
        Finding[][] outcomes =
        [
            [Failed(Check.Savings)],
            [Clear(Check.Savings) with { WidestNoise = 1 }],
            [Clear(Check.Savings), Failed(Check.TimeSteps)],
            [Clear(Check.Savings), Open(Check.Stiffness)],
        ];
        Assert.All(outcomes, findings =>
        {
            string advice = Assert.Single(
                new KnobGrounds(new KnobTask(apparatus), Bath, new Evidence(findings)).Advice(Verdict.Undecided)
            );
            Assert.Equal(request is not null, advice.Contains("give", StringComparison.Ordinal));
            Assert.EndsWith(request ?? ".", advice, StringComparison.Ordinal);
            Assert.DoesNotContain("friction", advice, StringComparison.Ordinal);
        });
    }

    [Theory]
    [InlineData(0.06, Verdict.Converged)]
    [InlineData(0.9, Verdict.Undecided)]
    public void ADissipationThatScattersWidelyIsNotVouchedFor(double noise, Verdict verdict)
    {
        var waste = new Finding(Check.Dissipation, Seen: noise / 2, Allowed: 0.02, noise, noise);
        Assert.Equal(verdict, Judge.Decide(new Evidence([Clear(Check.AllRows), waste])));
    }

    private static IReadOnlyList<string> Advice(Candidate candidate, params Finding[] findings) =>
        Judge.Assess(candidate, Finished(candidate), () => new Evidence(findings)).Advice;

    private static Finding Clear(Check check) => new(check, Seen: 0, Tolerance, Noise: 0.03, WidestNoise: 0.06);

    private static Finding Open(Check check) => Clear(check) with { Seen = 0.05 };

    private static Finding Failed(Check check) => Clear(check) with { Seen = 0.4 };

    private static double[,] Blob(int count, int seed) =>
        Rows(count, seed, random => [.. Normal.Samples(random, 0.2, 0.7).Take(2)]);
}
