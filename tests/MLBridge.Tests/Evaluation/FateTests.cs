using MathNet.Numerics.Distributions;
using MLBridge.Platform;

namespace MLBridge.Tests.Evaluation;

/// <summary>Fates between samples of two Gaussians on a line, whose bridge has a closed form.</summary>
public class FateTests
{
    private const int Rows = 3000;
    private const int Paths = 4000;
    private const double Mobility = 0.3;
    private const double Beta = 1.5;
    private const double Horizon = 1.4;

    /// <summary>Three times what 3,000 rows leave uncertain in a share of a half.</summary>
    private const double SampleError = 0.03;

    private static readonly Normal Initial = new(-0.5, 0.6);
    private static readonly Normal Final = new(1, 0.9);

    [Fact]
    public void AFateIsTheMassOfTheConditionalLawInItsGroup()
    {
        const double Border = 1.2;
        double[,] finals = Quantiles(Final);
        string[] labels = [.. finals.Column(0).Select(q => q > Border ? "high" : "low")];
        double[] starts = [-1, -0.4, 0.2];
        using Bridge bridge = Train(End.Samples(finals));

        FateProbabilities fates = bridge.Fates([0, 0, 0], Matrices.OfColumn(starts), labels, Paths, seed: 4);

        double noise = 2 * Mobility * Horizon / Beta;
        double covariance = (Math.Sqrt((4 * Initial.Variance * Final.Variance) + (noise * noise)) - noise) / 2;
        double slope = covariance / Initial.Variance;
        double spread = Math.Sqrt(Final.Variance - (slope * covariance));
        Assert.Equal(["high", "low"], fates.Groups);
        foreach ((int row, double start) in starts.Index())
        {
            double low = Normal.CDF(Final.Mean + (slope * (start - Initial.Mean)), spread, Border);
            double error = Math.Sqrt(low * (1 - low) / Paths);
            Assert.Equal(low, fates.Values[row, 1], SampleError + (4 * error));
            Assert.Equal(error, fates.StandardErrors[row, 1], error / 3);
            Assert.Equal(1, fates.Values[row, 0] + fates.Values[row, 1], 1e-12);
        }

        Assert.Contains(
            "3000 final samples",
            Assert.Throws<InputException>(() => bridge.Fates([0], new double[1, 1], ["a"])).Message
        );
    }

    [Theory]
    [InlineData(1, 0.2)]
    [InlineData(4, 0.5)]
    [InlineData(0, 0)]
    public void GroupsThatOverlapKeepTheirShares(double weightOfRare, double share)
    {
        double[,] finals = Quantiles(Final);
        string[] labels =
        [
            .. finals.Column(0).Select(q => (int)(Rows * Final.CumulativeDistribution(q)) % 5 == 0 ? "rare" : "common"),
        ];
        double[] weights = Array.ConvertAll(labels, label => label == "rare" ? weightOfRare : 1);
        using Bridge bridge = Train(End.Samples(finals).Weighted(weights));

        FateProbabilities fates = bridge.Fates(
            [0.3],
            new[,]
            {
                { -0.2 },
            },
            labels,
            Paths
        );

        Assert.Equal(share, fates.Values[0, 1], 4 * fates.StandardErrors[0, 1]);
    }

    /// <summary>Evenly spaced quantiles, in a random order.</summary>
    private static double[,] Quantiles(Normal law) =>
        Matrices.OfColumn([
            .. Seeds.Permutation(7, Rows).Select(i => law.InverseCumulativeDistribution((i + 0.5) / Rows)),
        ]);

    private static Bridge Train(End final) =>
        Bridge.Train(
            new BridgeProblem(new Overdamped(Beta, Mobility), Horizon, End.Samples(Quantiles(Initial)), final),
            new TrainingOptions
            {
                Refinements = 0,
                Paths = 2048,
                Network = new() { Hidden = [16] },
                Phases = [new Phase { Iterations = 4, Updates = 20 }],
            },
            new ComputeOptions { Threads = 1 }
        );
}
