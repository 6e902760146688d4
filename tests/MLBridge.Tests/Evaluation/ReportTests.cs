using System.Text.Json;
using MathNet.Numerics.Distributions;
using MLBridge.Charts;
using MLBridge.Compute;
using MLBridge.Estimators;
using MLBridge.Evaluation;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Runs;
using static MLBridge.Tests.Evaluation.KnownBridges;
using static TorchSharp.torch;

namespace MLBridge.Tests.Evaluation;

/// <summary>Reports on forces whose effect is known in closed form.</summary>
public class ReportTests
{
    [Theory]
    [InlineData(1.0)]
    [InlineData(1e-9)]
    public void TheExactBridgeScoresZeroInAnyUnits(double length)
    {
        var report = ReportOn(Shifted(1, strength: 1, length));

        Assert.Equal(Verdict.Converged, report.Assessment.Verdict);
        Assert.InRange(report["terminal_l1"].Value, 0, report["terminal_l1"].StepBias!.Value);
        Assert.InRange(report["terminal_l1"].StepBias!.Value, 0, 1e-4);
        Assert.Equal(Cost, report["cost"].Value, 1e-5);
        Assert.Equal(Cost, report["exact_cost"].Value, 1e-6);
        Assert.InRange(report["drift_deviation"].Value, 0, 1e-4);
    }

    [Fact]
    public void AWrongDriftIsMeasuredAndRefused()
    {
        var report = ReportOn(Shifted(1, strength: 1.02));
        JsonElement json = JsonDocument.Parse(ReportText.Json(report)).RootElement;

        Assert.False(json.GetProperty("converged").GetBoolean());
        Assert.Equal(MissedL1(0.02, 1), json.GetProperty("terminal_l1").GetDouble(), 1e-4);
        Assert.Equal(0.02, json.GetProperty("drift_deviation").GetDouble(), 1e-4);
        Assert.Equal((1.02 * 1.02) - 1, json.GetProperty("cost_deviation").GetDouble(), 1e-4);
        Assert.Contains("above the tolerance", ReportText.Plain(report));
    }

    [Theory]
    [InlineData(1.0)]
    [InlineData(1.0004)]
    public void EndsThatLieFarApartAreResolvedInAMovingFrame(double strength)
    {
        const double Distance = 420;
        const double Pull = -Distance / (Mobility * Horizon);
        var dynamics = new Overdamped(InverseTemperature, Mobility);
        Report report = ReportOn(
            Gaussian(dynamics, 1, 1, (Start + Distance, FinalVariance), q => (strength * Pull) + (0 * q))
        );

        double exactCost = InverseTemperature * Mobility / 4 * Pull * Pull * Horizon;
        double miss = (4 * Normal.CDF(0, 1, (strength - 1) * Distance / Math.Sqrt(FinalVariance) / 2)) - 2;
        Assert.Equal(miss, report["terminal_l1"].Value, 3e-4);
        Assert.Equal(1, report["exact_cost"].Value / exactCost, 1e-6);
        Assert.Equal(strength * strength, report["cost"].Value / exactCost, 1e-6);
        Assert.Equal(strength == 1, report.Assessment.Verdict == Verdict.Converged);
    }

    [Fact]
    public void MassThatLeavesTheGridIsFollowedByPaths()
    {
        const double Strength = 30;
        Report report = ReportOn(Shifted(1, Strength), paths: 2000);

        Assert.Equal(2000, report.Paths);
        Assert.Equal(Strength * Strength, report["cost"].Value / Cost, 0.01);
        Assert.Equal(Verdict.NotConverged, report.Assessment.Verdict);
    }

    [Theory]
    [InlineData(1.0)]
    [InlineData(1.15)]
    public void PathsFindTheCostAndTheDivergenceInSeveralDimensions(double strength)
    {
        const int Dimension = 5;
        var report = ReportOn(Shifted(Dimension, strength), 10_000, 1);
        (Measure divergence, Measure distance, Measure energy) = (
            report["terminal_divergence"],
            report["least_l1"],
            report["energy_distance"]
        );
        double exact = Dimension * Math.Pow((strength - 1) * Shift, 2) / (2 * FinalVariance);

        Assert.Equal(Dimension * Cost * strength * strength, report["cost"].Value, 1e-3);
        Assert.Equal(exact, divergence.Value, 4 * divergence.Error!.Value);
        Assert.InRange(
            distance.Value,
            (0.5 * MissedL1(strength - 1, Dimension)) - (4 * distance.Error!.Value),
            MissedL1(strength - 1, Dimension) + (4 * distance.Error!.Value)
        );
        Assert.Equal(strength == 1, Math.Abs(energy.Value) < 4 * energy.Noise);
        Assert.Equal(strength == 1, report.Assessment.Verdict == Verdict.Converged);
    }

    [Fact]
    public void PathWeightsBoundTheDivergenceTightlyUnderAnExactGuide()
    {
        const int Dimension = 3;
        const double Strength = 1.3;
        Candidate candidate = Shifted(Dimension, Strength);
        (double centre, double length) = (candidate.Units.Centre[0], candidate.Units.Length);

        // The reversed velocity is −b + σ²∇log p, for the Gaussian that the force really moves.
        Expr Guide(Clock reversed, Expr z)
        {
            Expr mean = Start + (Strength * Shift * reversed.Remaining),
                spread = Variance + ((FinalVariance - Variance) * reversed.Remaining);
            return ((-Strength * Shift) - ((FinalVariance - Variance) * (centre + (length * z) - mean) / spread))
                / length;
        }

        Measure[] found = PathWeights.Of(candidate with { Guide = Guide }, 4000, 7);
        double exact = Dimension * Math.Pow((Strength - 1) * Shift, 2) / (2 * FinalVariance);
        Assert.Equal(exact, found[0].Value, 4 * found[0].Error!.Value);

        // Log-normal weights of variance 2 KL leave the share exp(−2 KL). Its standard error here is about 0.015.
        Assert.Equal(Math.Exp(-2 * exact), found[1].Value, 0.06);
    }

    [Fact]
    public void AThermalStateWithInertiaMissesByNoMoreThanNoise()
    {
        const double Mass = 1.4,
            Tau = 0.5,
            Stiffness = 1 / (InverseTemperature * Variance);
        Candidate candidate = Gaussian(new Underdamped(InverseTemperature, Mass, Tau), 1, 1, (Start, Variance), q =>
            Stiffness * (q - Start)
        );
        var report = ReportOn(candidate, 40_000, 2);
        (Measure cost, Measure miss) = (report["cost"], report["terminal_l1"]);

        Assert.Equal(
            InverseTemperature * Tau / (4 * Mass) * Stiffness * Stiffness * Variance * Horizon,
            cost.Value,
            4 * cost.Error!.Value
        );
        Assert.Equal(miss.Noise!.Value, miss.Value, 4 * miss.Error!.Value);
        Assert.InRange(report["exact_cost"].Value, 0, cost.Value);
        Assert.Equal(Verdict.Converged, report.Assessment.Verdict);
        Assert.Equal(
            ["drift", "density", "joint", "potential", "training"],
            ReportCharts.All(candidate, report).Select(figure => figure.Name)
        );
    }

    [Fact]
    public void CoupledPathsShowAStepBiasFarBelowTheirScatter()
    {
        const double Stiffness = 9;
        using var scope = NewDisposeScope();
        Candidate candidate = Gaussian(new Overdamped(InverseTemperature, Mobility), 1, 1, (Start, Variance), q =>
            Stiffness * (q - Start)
        );
        Arrivals arrivals = new Rollout(candidate.Backend, candidate.Units, candidate.Force, 12).Run(
            candidate.Initial.Draw(100_000, 3),
            4
        );

        // The variance relaxes to 1/(βk) at the rate 2μk.
        double rest = 1 / (InverseTemperature * Stiffness),
            rate = 2 * Mobility * Stiffness;
        double exact =
            InverseTemperature
            * Mobility
            / 4
            * Stiffness
            * Stiffness
            * ((rest * Horizon) + ((Variance - rest) * (1 - Math.Exp(-rate * Horizon)) / rate));
        double error = arrivals.Costs.std().ToNumber() / Math.Sqrt(100_000),
            change = (arrivals.CoarseCosts - arrivals.Costs).mean().ToNumber();
        Assert.InRange(Math.Abs(arrivals.Costs.mean().ToNumber() - exact), 0, Math.Abs(change) + (4 * error));
        Assert.InRange(Math.Abs(change), 8 * error, exact / 3);
        Assert.InRange(
            (arrivals.CoarseCosts - arrivals.Costs).std().ToNumber(),
            0,
            0.3 * arrivals.Costs.std().ToNumber()
        );
    }

    [Fact]
    public void TheClassifierInventsNoMissAndItsErrorsAreTrue()
    {
        const int Trials = 120;
        using var scope = NewDisposeScope();
        var random = new Random(5);
        Tensor Rows(int count) =>
            Normal.Samples(random, 0.4, 1.7).Take(3 * count).Select(Math.Exp).ToArray().ToTensor(count, 3);
        Discriminant[] found = [.. Enumerable.Range(0, Trials).Select(_ => Discriminant.Between(Rows(900), Rows(300)))];

        foreach (
            double[] scores in new[] { found.Select(one => one.Divergence), found.Select(one => one.Distance) }.Select(
                all => all.Select(one => one.Value / one.Error).ToArray()
            )
        )
        {
            Assert.Equal(0, scores.Average(), 4 / Math.Sqrt(Trials));
            Assert.Equal(1, Math.Sqrt(scores.Average(score => score * score)), 4 / Math.Sqrt(2 * Trials));
        }
    }

    [Fact]
    public void EnergyDistanceAgreesWithItsDefinition()
    {
        using var scope = NewDisposeScope();
        double[] x = [.. Normal.Samples(new Random(1), 0, 1).Take(400)],
            y = [.. Normal.Samples(new Random(2), 0.4, 2).Take(250)];
        static double Total(double[] a, double[] b) => a.Sum(first => b.Sum(second => Math.Abs(first - second)));

        double expected = (2 * Total(x, y) / (400 * 250)) - (Total(x, x) / (400 * 399)) - (Total(y, y) / (250 * 249));
        Assert.Equal(expected, EnergyDistance.Between(x.ToTensor(400, 1), y.ToTensor(250, 1), 0).Value, 1e-7);
    }

    private static double MissedL1(double excess, int dimension) =>
        (4 * Normal.CDF(0, 1, excess * Shift * Math.Sqrt(dimension / FinalVariance) / 2)) - 2;
}
