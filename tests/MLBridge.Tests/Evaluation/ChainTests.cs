using System.Text.Json;
using MathNet.Numerics.Distributions;
using MathNet.Numerics.Statistics;
using MLBridge.Platform;
using MLBridge.Tests.Exports;
using static System.FormattableString;

namespace MLBridge.Tests.Evaluation;

/// <summary>A bridge through three Gaussians on a line, against its closed form.</summary>
public class ChainTests
{
    private const double Beta = 1.6;
    private const double Mobility = 0.4;
    private const double NoiseVariance = 2 * Mobility / Beta;
    private const int Paths = 20_000;

    /// <summary>What a short training may leave in a mean or a variance of order 1.</summary>
    private const double TrainingError = 0.02;

    private static readonly Gaussian[] Stops = [new(2, -1, 0.3), new(2.6, 0.5, 0.8), new(4, 0.2, 0.15)];

    private static readonly Lazy<Bridge> Trained = new(() =>
        Bridge.Train(
            new BridgeProblem(new Overdamped(Beta, Mobility), horizon: 2, Stops[0].End, Stops[2].End)
                .StartingAt(2)
                .Through((Stops[1].Time, Stops[1].End)),
            new TrainingOptions
            {
                Network = new() { Hidden = [16, 16] },
                Refinements = 0,
            },
            new ComputeOptions { Threads = 1 }
        )
    );

    private static Bridge Bridge => Trained.Value;

    [Fact]
    public void TheReportAddsTheLegsAndNamesTheWorst()
    {
        BridgeReport report = Bridge.Evaluate();
        JsonElement json = JsonDocument.Parse(report.ToJson()).RootElement;

        double exact = Cost(Stops[0], Stops[1]) + Cost(Stops[1], Stops[2]);
        Assert.Equal(exact, report.Numbers["exact_cost"], 1e-3);
        Assert.Equal(exact, report.Numbers["cost"], 0.01 * exact);
        Assert.Equal(report.Numbers["legs.0.cost"] + report.Numbers["legs.1.cost"], report.Numbers["cost"]);
        Assert.Equal(
            [2, 2.6],
            json.GetProperty("legs").EnumerateArray().Select(leg => leg.GetProperty("from").GetDouble())
        );
        Assert.Contains($"leg {json.GetProperty("worst_leg")} (t = ", Bridge.Assessment.Reason);
        Assert.Contains("leg2-drift", report.Charts().Select(chart => chart.Name));
        Assert.Equal(Enumerable.Range(1, Bridge.History.Count), Bridge.History.Select(progress => progress.Iteration));
    }

    [Fact]
    public void PathsPassEveryDensity()
    {
        double[][,] states = Bridge.Trajectories(Paths, [.. Stops.Select(stop => stop.Time)], seed: 1);

        Assert.All(Stops, (stop, i) => AssertMoments(stop.Mean, stop.Variance, states[i].Column(0)));
    }

    [Theory]
    [InlineData(0, 2)]
    [InlineData(1, 2)]
    [InlineData(2, 1)]
    [InlineData(1, 0)]
    [InlineData(2, 0)]
    public void PathsFromARowHaveTheConditionalLawInBothDirections(int from, int to)
    {
        Gaussian start = Stops[from];
        Gaussian end = Stops[to];
        double[] rows = [start.Mean - Math.Sqrt(start.Variance), start.Mean + (0.5 * Math.Sqrt(start.Variance))];

        double[] ends = Bridge
            .Follow(
                new[,]
                {
                    { rows[0] },
                    { rows[1] },
                },
                start.Time,
                [end.Time],
                Paths,
                seed: 2
            )[0]
            .Column(0);

        // By the Markov property, the covariance across a stop is the product of the legs' over the stop's variance.
        double covariance =
            Math.Abs(from - to) == 1
                ? Covariance(start, end)
                : Covariance(start, Stops[1]) * Covariance(Stops[1], end) / Stops[1].Variance;
        double slope = covariance / start.Variance;
        foreach ((double row, double[] own) in rows.Zip(ends.Chunk(Paths)))
        {
            AssertMoments(end.Mean + (slope * (row - start.Mean)), end.Variance - (slope * covariance), own);
        }
    }

    [Fact]
    public void PathsGoBackFromWithinALeg()
    {
        const double Share = 0.4;
        const double Position = 0.9;
        (Gaussian a, Gaussian b) = (Stops[1], Stops[2]);
        double span = b.Time - a.Time;
        double mean = double.Lerp(a.Mean, b.Mean, Share);
        double ofEnds = (Math.Pow(1 - Share, 2) * a.Variance) + (Share * Share * b.Variance);
        double variance = ofEnds + (Share * (1 - Share) * ((2 * Covariance(a, b)) + (NoiseVariance * span)));
        double covariance = double.Lerp(a.Variance, Covariance(a, b), Share);

        double[,] origins = Bridge.Follow(
            new[,]
            {
                { Position },
            },
            a.Time + (Share * span),
            [a.Time],
            Paths
        )[0];

        double slope = covariance / variance;
        AssertMoments(a.Mean + (slope * (Position - mean)), a.Variance - (slope * covariance), origins.Column(0));
    }

    [Fact]
    public void EachPointIsAnsweredByTheLegOfItsTime()
    {
        double[] times = [2.6, 2, 4, 2.3];
        double[,] points =
        {
            { 0.9 },
            { -0.6 },
            { 0.3 },
            { 0.1 },
        };
        var options = new EstimatorOptions { Paths = 4000 };

        double[] gradients = Bridge.Gradient(times, points).Column(0);
        IReadOnlyList<Estimate> densities = Bridge.Densities(times, points, options);

        Assert.Equal(FirstGradient(Stops[1], Stops[2], 0.9), gradients[0], 0.05);
        Assert.Equal(FirstGradient(Stops[0], Stops[1], -0.6), gradients[1], 0.05);
        Assert.Equal(Stops[1].Density(0.9), densities[0].Value, TrainingError);
        Assert.Equal(Stops[2].Density(0.3), densities[2].Value, TrainingError);
        Assert.Equal(gradients, OnnxModel.Run(Bridge.ToOnnx(), times, points), (a, b) => Math.Abs(a - b) < 1e-3);

        // Without inertia, ∇V = β∇U/2.
        Estimate slope = Bridge.Value(2.6, [0.9], options).Gradient[0];
        Assert.Equal(Beta * gradients[0] / 2, slope.Value, 0.05 + (4 * slope.StandardError));
    }

    [Fact]
    public void ASavedChainOpensAsItWas()
    {
        using var scratch = new Scratch();
        Bridge.Save(scratch["run"]);

        using Bridge opened = Bridge.Load(scratch["run"]);

        Assert.Equal(Bridge.Sample(50), opened.Sample(50));
        Assert.Equal(Bridge.Assessment.Reason, opened.Assessment.Reason);
        Assert.Equal([2, 3, 4], opened.Tabulate(new() { Times = 3, Points = 2 }).Rows.Column(0).Distinct());
    }

    [Fact]
    public void AChainThroughCodeAndWeightedSamplesOpensWithItsProblem()
    {
        using var scratch = new Scratch();
        double[] rows = [.. Enumerable.Range(0, 60).Select(i => Math.Sin(i))];
        End samples = End.Samples(Matrices.OfColumn(rows)).Weighted([.. rows.Select(row => 2 + row)]);
        BridgeProblem Through(double time) =>
            new BridgeProblem(new Overdamped(Beta, Mobility), horizon: 2, Stops[0].End, Stops[2].End)
                .StartingAt(2)
                .Through((time, End.Boltzmann(q => q.square().sum(dim: 1))), (3.5, samples));
        var options = new TrainingOptions
        {
            Refinements = 0,
            Paths = 256,
            Phases = [new Phase { Iterations = 1, Updates = 2 }],
        };
        using Bridge trained = Bridge.Train(Through(2.5), options, new ComputeOptions { Threads = 1 });
        trained.Save(scratch["run"]);

        using Bridge opened = Bridge.LoadWeights(scratch["run"], Through(2.5));

        Assert.Equal(trained.Sample(20), opened.Sample(20));
        Assert.Throws<InputException>(() => Bridge.Load(scratch["run"]));
        Assert.Throws<InputException>(() => Bridge.LoadWeights(scratch["run"], Through(2.7)));
    }

    [Fact]
    public void TimesOutOfPlaceAreRefused()
    {
        double[,] start =
        {
            { 0.1 },
        };
        static string Refusal(Func<object> call) => Assert.Throws<InputException>(call).Message;

        Assert.Contains("a time from 2 to 4", Refusal(() => Bridge.Gradient(1, [0.1])));
        Assert.Contains("'start' is 0", Refusal(() => Bridge.Follow(start, 0, [3])));
        Assert.Contains("or fall from it", Refusal(() => Bridge.Follow(start, 3, [2.5, 3.5])));
    }

    private static void AssertMoments(double mean, double variance, double[] values)
    {
        Assert.Equal(mean, values.Mean(), TrainingError + (4 * Math.Sqrt(variance / values.Length)));
        Assert.Equal(variance, values.Variance(), TrainingError + (4 * variance * Math.Sqrt(2.0 / values.Length)));
    }

    private static double Covariance(Gaussian a, Gaussian b)
    {
        double noise = NoiseVariance * Math.Abs(b.Time - a.Time);
        return (Math.Sqrt((4 * a.Variance * b.Variance) + (noise * noise)) - noise) / 2;
    }

    /// <summary>The divergence of the coupling from the start followed by free diffusion.</summary>
    private static double Cost(Gaussian a, Gaussian b)
    {
        double noise = NoiseVariance * (b.Time - a.Time);
        double travel = Math.Pow(b.Mean - a.Mean, 2) + a.Variance + b.Variance - (2 * Covariance(a, b));
        double conditional = b.Variance - (Math.Pow(Covariance(a, b), 2) / a.Variance);
        return ((travel / noise) - 1 - Math.Log(conditional / noise)) / 2;
    }

    /// <summary>At the beginning of a leg, the velocity is the mean displacement over the leg's duration.</summary>
    private static double FirstGradient(Gaussian a, Gaussian b, double position)
    {
        double meanEnd = b.Mean + (Covariance(a, b) / a.Variance * (position - a.Mean));
        return (position - meanEnd) / (b.Time - a.Time) / Mobility;
    }

    private sealed record Gaussian(double Time, double Mean, double Variance)
    {
        public End End => End.Boltzmann(Invariant($"(q - ({Mean}))^2 / (2 * {Beta} * {Variance})"));

        public double Density(double position) => Normal.PDF(Mean, Math.Sqrt(Variance), position);
    }
}
