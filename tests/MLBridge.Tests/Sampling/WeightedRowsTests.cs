using MathNet.Numerics.Distributions;
using MathNet.Numerics.Statistics;
using MLBridge.Evaluation;
using MLBridge.Platform;
using MLBridge.Sampling;

namespace MLBridge.Tests.Sampling;

/// <summary>
/// Weighted by exp(aq), draws from N(0, s²) stand for N(as², s²), and count as exp(−a²s²) of their number.
/// </summary>
public class WeightedRowsTests
{
    private const double Spread = 0.8;
    private const double Tilt = 1.1;
    private const double Shift = Tilt * Spread * Spread;

    [Fact]
    public void BothSidesOfTheSplitFollowTheWeightsAndShareNoRow()
    {
        const int Rows = 20_000;
        DataSampler sampler = Sampler(Rows, seed: 1);
        double[] fitted = sampler.Population.ToDoubles();
        double[] heldOut = sampler.HeldOut.ToDoubles();
        Assert.Empty(fitted.Intersect(heldOut));
        foreach (double[] side in new[] { fitted, heldOut })
        {
            // The variance of a tilted mean is s² (1 + a²s²) exp(a²s²) / n.
            double tilted = Tilt * Shift;
            double error = Spread * Math.Sqrt((1 + tilted) * Math.Exp(tilted) / side.Length);
            Assert.InRange(side.Mean(), Shift - (4 * error), Shift + (4 * error));
        }

        // Rounding adds at most a quarter to the repeats.
        double repeats = Math.Exp(Tilt * Shift);
        Assert.InRange(sampler.Order.CorrelationTime, 0.85 * repeats, (1.15 * repeats) + 0.25);
    }

    [Fact]
    public void TheErrorOfAMeanAllowsForHeavyRowsThatLieFarOut()
    {
        const int Repeats = 300;
        var means = new List<double>();
        var variances = new List<double>();
        for (int seed = 0; seed < Repeats; seed++)
        {
            using var scope = TorchSharp.torch.NewDisposeScope();
            DataSampler sampler = Sampler(600, seed);
            var rows = new EndSamples(sampler.Population, sampler.HeldOut, sampler.Order, sampler.Sources);
            double[] values = rows.Fitted.ToDoubles();
            means.Add(values.Mean());
            variances.Add(rows.VarianceOfMean(rows.Fitted, Array.ConvertAll(values, q => Math.Pow(q - means[^1], 2))));
        }

        // The effective count alone would give 0.77 of the scatter, which is known to 1 / √(2 × 300).
        Assert.InRange(Math.Sqrt(variances.Mean()) / means.StandardDeviation(), 0.87, 1.13);
    }

    [Fact]
    public void ARowComesItsShareRoundedUpOrDown()
    {
        double[] weights = [.. Enumerable.Range(0, 40).Select(row => row % 4 == 0 ? 2.5 : 0.5)];
        long[] picks = Resampling.Systematic(Seeds.Permutation(3, 40), weights, seed: 4);
        Assert.All(Enumerable.Range(0, 40), row =>
            Assert.InRange(picks.Count(pick => pick == row) - weights[row], -0.5, 0.5)
        );
    }

    [Fact]
    public void RowsWithoutWeightAreNeverDrawn()
    {
        double[] values = Draws(100, seed: 2);
        double[] weights = Array.ConvertAll(values, value => value > 0 ? 3.0 : 0);
        var sampler = new DataSampler(Matrices.OfColumn(values), new Holdout(0.1), seed: 5, weights);
        double[] all = [.. sampler.Population.ToDoubles(), .. sampler.HeldOut.ToDoubles()];
        Assert.Equal(values.Where(value => value > 0).Order(), all.Order());
    }

    [Theory]
    [InlineData(-1, "0 or more")]
    [InlineData(double.NaN, "finite")]
    [InlineData(1e6, "count as only 1")]
    public void BadWeightsAreRefused(double first, string cause)
    {
        End end = End.Samples(Matrices.OfColumn(Draws(50, seed: 3)));
        Assert.Contains(
            cause,
            Assert.Throws<InputException>(() => end.Weighted([first, .. Enumerable.Repeat(2.0, 49)])).Message
        );
    }

    /// <summary>The end is the initial one moved by a shift and left to diffuse, which costs shift² / (2σ²T).</summary>
    [Fact]
    public void ABridgeToAReweightedGaussianHasItsCostAndIsSavedWithItsWeights()
    {
        const double Sigma = 0.9;
        const double Horizon = 0.5;
        double[] values = Draws(3000, seed: 6);
        End final = End.Samples(Matrices.OfColumn(values)).Weighted(Array.ConvertAll(values, q => Math.Exp(Tilt * q)));
        var width = new Dictionary<string, double> { ["v"] = (Spread * Spread) - (Sigma * Sigma * Horizon) };
        var problem = new BridgeProblem(
            Overdamped.WithNoise(Sigma),
            Horizon,
            End.Boltzmann("q^2 / (2 * v)", width),
            final
        );
        var options = new TrainingOptions
        {
            Refinements = 0,
            Phases =
            [
                new Phase
                {
                    Iterations = 6,
                    Updates = 30,
                    Decay = 0.1,
                },
            ],
        };
        using Bridge bridge = Bridge.Train(problem, options, new ComputeOptions { Threads = 1 });
        BridgeReport report = bridge.Evaluate(paths: 4000);
        double exact = Shift * Shift / (2 * Sigma * Sigma * Horizon);
        Assert.InRange(
            report.Numbers["cost"] - exact,
            -4 * report.Numbers["cost_error"],
            4 * report.Numbers["cost_error"]
        );
        Assert.NotEqual(Verdict.NotConverged, bridge.Assessment.Verdict);
        Assert.Contains("unequal weights", report.ToString());

        using var scratch = new Scratch();
        bridge.Save(scratch["run"]);
        using Bridge loaded = Bridge.Load(scratch["run"]);
        Assert.Equal(final.Weights, loaded.Problem.Final.Weights);
    }

    /// <summary>Between N(0, s²) and N(m, s²) the energy distance is 2E|N(m, 2s²)| − 2E|N(0, 2s²)|.</summary>
    [Fact]
    public void TheScoreOfWeightedRowsHasTheClosedFormAndItsError()
    {
        static double MeanSize(double mean, double deviation) =>
            (2 * deviation * Normal.PDF(0, 1, mean / deviation))
            + (mean * ((2 * Normal.CDF(0, 1, mean / deviation)) - 1));
        double exact = 2 * (MeanSize(Shift, Math.Sqrt(2) * Spread) - MeanSize(0, Math.Sqrt(2) * Spread));
        End well = End.Boltzmann("q^2");
        var problem = new BridgeProblem(Overdamped.WithNoise(0.6), 2, well, well);
        SnapshotScore Score(int seed)
        {
            double[] values = Draws(500, seed);
            End unseen = End.Samples(Matrices.OfColumn(values))
                .Weighted(Array.ConvertAll(values, q => Math.Exp(Tilt * q)));
            return SnapshotScoring.Score(
                problem,
                Matrices.OfColumn(Draws(400, 1000 + seed)),
                unseen,
                time: 0.7,
                seed: 0
            );
        }

        SnapshotScore[] scores = [.. Enumerable.Range(0, 100).Select(Score)];
        double scatter = scores.Select(score => score.Distance).StandardDeviation();
        Assert.InRange(scores.Average(score => score.Distance) - exact, -0.4 * scatter, 0.4 * scatter);
        Assert.InRange(scores.Select(score => score.Error).RootMeanSquare() / scatter, 0.75, 1.3);
    }

    private static double[] Draws(int count, int seed) => [.. Normal.Samples(new Random(seed), 0, Spread).Take(count)];

    private static DataSampler Sampler(int rows, int seed)
    {
        double[] values = Draws(rows, seed);
        double[] weights = Array.ConvertAll(values, value => Math.Exp(Tilt * value));
        return new DataSampler(Matrices.OfColumn(values), new Holdout(0.1), (ulong)seed, weights);
    }
}
