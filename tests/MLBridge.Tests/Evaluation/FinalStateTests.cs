using MathNet.Numerics;
using MathNet.Numerics.Distributions;
using MLBridge.References;

namespace MLBridge.Tests.Evaluation;

/// <summary>The figures of the paths' last states: their entropy, their moments and their wells.</summary>
public sealed class FinalStateTests : GivenProtocolTests
{
    private const string ToHorizon = "entropy_production_to_horizon";

    [Fact]
    public void ATiltedDoubleWellEndsAsOnAGrid()
    {
        IReadOnlyDictionary<string, double> found = Evaluate(
            """
            dynamics: {kind: overdamped, beta: 1.6, mobility: 0.6}
            horizon: 1.4
            protocol: {potential: (2 - t) * (q^2 - 1)^2 + 2 * t * q}
            final: {potential: 3 * (q^2 - 1)^2 + 1.2 * q}
            """
        ).Numbers;

        static double[,] Gradient(double[] times, double[] positions)
        {
            var gradient = new double[times.Length, positions.Length];
            foreach ((int n, double t) in times.Index())
            {
                foreach ((int i, double q) in positions.Index())
                {
                    gradient[n, i] = ((2 - t) * 4 * q * ((q * q) - 1)) + (2 * t);
                }
            }

            return gradient;
        }

        static double[] LogInitial(double[] positions) => [.. positions.Select(q => -3.2 * Math.Pow((q * q) - 1, 2))];
        double[] nodes = new UniformGrid(-2.6, 2.6, 1301).Positions();
        var flow = new FokkerPlanck(new Overdamped(1.6, 0.6), 1.4, LogInitial, Gradient, nodes, 400);
        double Mean(Index step, Func<int, double> value) => flow.Integral(i => flow.Densities[step][i] * value(i));
        double Entropy(Index step) => Mean(step, i => -Math.Log(Math.Max(flow.Densities[step][i], 1e-300)));
        double Root(double low, double high) => FindRoots.OfFunction(q => (12 * q * ((q * q) - 1)) + 1.2, low, high);

        AssertNear((1.6 * flow.Heat) + Entropy(^1) - Entropy(0), found, ToHorizon, 0.03);
        double mean = Mean(^1, i => nodes[i]);
        AssertNear(mean, found, "final_mean_q", 0.01);
        AssertNear(Math.Sqrt(Mean(^1, i => Math.Pow(nodes[i] - mean, 2))), found, "final_spread_q", 0.01);
        double barrier = Root(-0.5, 0.5);
        AssertNear(Mean(^1, i => nodes[i] < barrier ? 1 : 0), found, "final_share_well1", 0.004);
        Assert.Equal(1, found["final_share_well1"] + found["final_share_well2"], 1e-9);
        Assert.Equal(Root(0.5, 2), found["well2_q"], 2e-3);
    }

    [Theory]
    [InlineData(false, 1, 0.03)]
    [InlineData(false, 3, 0.05)]
    [InlineData(true, 1, 0.03)]
    [InlineData(true, 2, 0.08)]
    public void TwoWellsThatAreLetGoKeepAnEntropyThatIsNotGaussian(bool hasInertia, int dimension, double error)
    {
        // In a linear trap each of the two first Gaussians stays one, and the other coordinates stay at rest.
        string constants = hasInertia ? "kind: underdamped, mass: 0.5, tau: 0.9" : "kind: overdamped, mobility: 0.15";
        IReadOnlyDictionary<string, double> found = Evaluate(
            $$"""
            dynamics: {beta: 1.6, {{constants}} }
            dimension: {{dimension}}
            horizon: 0.4
            initial:
              potential: -log(exp(-10 * (q1 + 1)^2) + 2 * exp(-10 * (q1 - 1)^2)) / 1.6 + 1.3 * (sum(q^2) - q1^2) / 2
            protocol: {potential: 1.3 * sum(q^2) / 2}
            """
        ).Numbers;

        var trap = new TrapMoments([hasInertia ? 1.8 : 0.15], hasInertia ? [0.5] : null, _ => 1 / 1.6, _ => 1.3);
        TrapMoments.State[] first = [trap.Start(-1, 0.05), trap.Start(1, 0.05)];
        TrapMoments.State[] last = [.. first.Select(state => trap.Run(state, 0.4))];
        double toBaths = (last[0].ToBaths + (2 * last[1].ToBaths)) / 3;
        AssertNear(toBaths + EntropyOfMixture(last) - EntropyOfMixture(first), found, ToHorizon, error);
    }

    [Fact]
    public void AtRestInTwoWellsNothingIsProducedBeforeTheHorizon()
    {
        IReadOnlyDictionary<string, double> found = Evaluate(
            """
            dynamics: {kind: underdamped, beta: 1.6, mass: 0.5, tau: 0.9}
            horizon: 0.8
            protocol: {potential: 3 * (q^2 - 1)^2 + 0.4 * q}
            final: {potential: 2 * (q - 1)^2}
            """
        ).Numbers;

        Assert.InRange(found["entropy_production"], 5, 20);
        AssertNear(0, found, ToHorizon, 0.03);
    }

    [Theory]
    [InlineData("sum((q - t)^2)", true)]
    [InlineData("sum((q - t)^2) + 0.1 * q1^4", false)]
    public void InManyDimensionsOnlyGaussiansGiveTheirEntropy(string potential, bool isGiven)
    {
        EnergyReport report = Evaluate(
            $$"""
            dynamics: {kind: overdamped, beta: 1.6, mobility: 0.6}
            dimension: 12
            horizon: 0.8
            initial: {potential: sum(q^2)}
            protocol: {potential: {{potential}} }
            final: {potential: sum((q - 0.8)^2)}
            """,
            paths: 4000
        );

        Assert.Equal(isGiven, report.Numbers.ContainsKey(ToHorizon));
        Assert.Equal(!isGiven, report.ToString().Contains("bounds that up to the horizon"));
        Assert.Contains("final_mean_q8", report.Numbers.Keys);
        Assert.DoesNotContain("final_mean_q9", report.Numbers.Keys);
        if (isGiven)
        {
            var trap = new TrapMoments([0.6], null, _ => 1 / 1.6, _ => 2) { Centre = t => t };
            AssertNear(12 * trap.Run(trap.Start(0, 1 / 3.2), 0.8).ToBaths, report.Numbers, ToHorizon, 0.1);
        }
    }

    [Fact]
    public void WellsAreTheBasinsOfTheSteepestDescent()
    {
        // The barriers are the axes, not the lines halfway between the bottoms.
        IReadOnlyDictionary<string, double> found = AtRest(
            "2 * (q1^2 - 1)^2 + 3 * min(q2, 0)^2 * ((q2 / 0.5)^2 - 2) / 0.25 + max(q2, 0)^2 * ((q2 / 2)^2 - 2) / 4"
        );

        double right = Normal.CDF(0, 1, 0.3 / 0.5);
        double upper = Normal.CDF(0, 1, 0.3 / 0.5);
        double[] shares = [(1 - right) * (1 - upper), (1 - right) * upper, right * (1 - upper), right * upper];
        Assert.All(shares.Index(), well => AssertNear(well.Item, found, $"final_share_well{well.Index + 1}", 0.004));
        Assert.Equal(-1, found["well2_q1"], 0.01);
        Assert.Equal(2, found["well2_q2"], 0.01);
    }

    [Theory]
    [InlineData("2 * (q1^2 - 1)^2 + 30 * (q2 - q1^2)^2")]
    [InlineData("0.4 * (q1^2 - 1)^2 + 500 * q2^2")]
    [InlineData("(q1^2 - 1)^2 + 4 * abs(q2)")]
    [InlineData("(9 * q1^2 - 1)^2 + 40 * abs(q2)")]
    public void ANarrowValleyIsPartedAtItsBarrier(string potential)
    {
        IReadOnlyDictionary<string, double> found = AtRest(potential);

        AssertNear(Normal.CDF(0, 1, 0.3 / 0.5), found, "final_share_well2", 0.004);
        Assert.DoesNotContain("final_share_well3", found.Keys);
    }

    [Fact]
    public void AWellThatNoPathReachesIsListedWithAnError()
    {
        IReadOnlyDictionary<string, double> found = AtRest("4 * ((q1 + 3)^2 / 9 - 1)^2 + q2^2");

        Assert.Equal(-6, found["well1_q1"], 0.01);
        Assert.Equal(0, found["final_share_well1"]);
        Assert.Equal(1.0 / Paths, found["final_share_well1_error"], 1e-6);
    }

    [Theory]
    [InlineData("5 * (sum(q^2) - 1)^2")]
    [InlineData("(q1 - 1)^2 + 30 * (q2 - q1^2)^2")]
    [InlineData("abs(q1 - q2) + 3 * abs(q1 + q2)")]
    public void AValleyIsOneWell(string potential) =>
        Assert.DoesNotContain(AtRest(potential).Keys, key => key.Contains("well"));

    [Fact]
    public void AWellAcrossTheSeamOfARingIsOneWell()
    {
        IReadOnlyDictionary<string, double> found = Evaluate(
            """
            dynamics: {kind: overdamped, beta: 1.6, mobility: 0.6}
            period: 2 * pi
            horizon: 0.3
            protocol: {potential: -1.2 * cos(2 * q) + 0.4 * cos(q)}
            """
        ).Numbers;

        static double Mass(double edge) =>
            Integrate.GaussLegendre(q => Math.Exp(1.6 * ((1.2 * Math.Cos(2 * q)) - (0.4 * Math.Cos(q)))), 0, edge, 64);
        AssertNear(1 - (Mass(Math.Acos(0.4 / 4.8)) / Mass(Math.PI)), found, "final_share_well2", 0.004);
        Assert.Equal(Math.PI, found["well2_q"], 2e-3);
        Assert.DoesNotContain("final_share_well3", found.Keys);
    }

    [Fact]
    public void ThePlotOfTheWorkShowsEveryPathOnALogarithmicAxis()
    {
        ChartPanel tails = Evaluate(
                "{dynamics: {kind: overdamped, beta: 2, mobility: 0.5}, horizon: 2, protocol: {potential: 2^t * q^2}}"
            )
            .Charts()
            .Single()
            .Panels.Single(panel => panel.IsLogarithmic);

        ChartSeries bins = tails.Series.Single(series => series.Style == SeriesStyle.Points);
        Assert.Equal(1, bins.Y.Where(double.IsFinite).Sum() * (bins.X[1] - bins.X[0]), 1e-9);
        Assert.DoesNotContain(0, bins.Y);
    }

    /// <summary>That of a third of the first Gaussian and two thirds of the second, by quadrature.</summary>
    private static double EntropyOfMixture(TrapMoments.State[] parts)
    {
        const double Spacing = 0.04;
        double[] axis = [.. Enumerable.Range(-120, 241).Select(i => i * Spacing)];
        IEnumerable<double[]> points =
            parts[0].Mean.Count == 1
                ? axis.Select(q => new[] { q })
                : axis.SelectMany(q => axis.Select(p => new[] { q, p }));
        (Func<double[], double> left, Func<double[], double> right) = (parts[0].Density(), parts[1].Density());
        return Math.Pow(Spacing, parts[0].Mean.Count)
            * points.Select(x => (left(x) + (2 * right(x))) / 3).Where(p => p > 0).Sum(p => -p * Math.Log(p));
    }

    /// <summary>The figures of paths that stay normal about (0.3, 0.3), with the spread 0.5.</summary>
    private IReadOnlyDictionary<string, double> AtRest(string final) =>
        Evaluate(
            $$"""
            dynamics: {kind: overdamped, beta: 1.6, mobility: 0.6}
            dimension: 2
            horizon: 0.3
            protocol: {potential: 2.5 * sum((q - 0.3)^2) / 2}
            final: {potential: "{{final}}"}
            """
        ).Numbers;
}
