using MathNet.Numerics.Statistics;
using MLBridge.Platform;
using MLBridge.Tests.Cli;

namespace MLBridge.Tests.Evaluation;

/// <summary>The work and heat of given protocols, against closed forms.</summary>
public sealed class EnergeticsTests : GivenProtocolTests
{
    [Theory]
    [InlineData(1, 1, 1, 1, 5, 1)]
    [InlineData(1.7, 0.6, 2.3, 1.4, 1.5, 3)]
    [InlineData(2.4e20, 1e8, 3e-7, 0.1, 4e-7, 1)]
    public void ALinearDragTakesItsKnownWork(
        double beta,
        double mobility,
        double k,
        double horizon,
        double way,
        int dimension
    )
    {
        IReadOnlyDictionary<string, double> found = Evaluate(
            $$"""
            dynamics: {kind: overdamped, beta: {{beta}}, mobility: {{mobility}}}
            dimension: {{dimension}}
            horizon: {{horizon}}
            protocol: {potential: {{k}} * sum((q - {{way / horizon}} * t)^2) / 2}
            """
        ).Numbers;

        // The first case gives 9.197.
        double rate = k * mobility;
        double speed = way / horizon;
        double lag = speed / rate * (1 - Math.Exp(-rate * horizon));
        double work = dimension * speed / mobility * (way - lag);
        AssertNear(work, found, "work");
        AssertNear(work - (dimension * k * lag * lag / 2), found, "heat");
        AssertNear(beta * work, found, "entropy_production");
        AssertNear(dimension * beta * Math.Pow(way - lag, 2) / (mobility * horizon), found, "transport_bound");
    }

    [Theory]
    [InlineData("kind: overdamped, mobility: 0.6")]
    [InlineData("kind: underdamped, mass: 0.7, tau: 1.9")]
    public void JarzynskisEqualityHoldsWithJumpsAtBothEnds(string dynamics)
    {
        EnergyReport report = Evaluate(
            $$"""
            dynamics: {beta: 1.6, {{dynamics}}}
            horizon: 1.3
            initial: {potential: 0.8 * q^2}
            final: {potential: 2 * (q - 0.4)^2 + 3}
            protocol: {potential: (1 + t / 2) * (q - 0.2)^2 + 0.1 * q^4 + 50 * t}
            """
        );

        double change = 3 + (Math.Log(2 / 0.8) / (2 * 1.6));
        Assert.Equal(change, report.Numbers["free_energy_change"], 1e-6);
        AssertNear(change, report.Numbers, "jarzynski_free_energy_change");
        Assert.DoesNotContain("Jarzynski's", report.ToString());
    }

    [Theory]
    [InlineData("kind: overdamped, mobility: 0.6", 0.6)]
    [InlineData("kind: underdamped, mass: 0.7, tau: 0.35", 0.5)]
    public void ASlowDragIsResolvedThoughItsWorkScattersFarMore(string dynamics, double mobility)
    {
        const double Speed = 0.002;
        IReadOnlyDictionary<string, double> found = Evaluate(
            $$"""
            dynamics: {beta: 1.6, {{dynamics}}}
            dimension: 2
            horizon: 60
            protocol: {potential: 1.5 * sum((q - {{Speed}} * t)^2)}
            """
        ).Numbers;

        // The start from rest changes this by 1%.
        double steady = 2 * 1.6 * Speed * Speed * 60 / mobility;
        Assert.Equal(steady, found["entropy_production"], 0.04 * steady);
        Assert.InRange(found["entropy_production_error"], 0, 0.02 * steady);
    }

    [Fact]
    public void OverABarrierPathsGiveTheWorkOfTheGrid()
    {
        IReadOnlyDictionary<string, double> Over(int dimension, string across) =>
            Evaluate(
                $$"""
                dynamics: {kind: overdamped, beta: 1.3, mobility: 0.8}
                dimension: {{dimension}}
                horizon: 0.9
                protocol:
                  potential: -log(exp(-11 * (q1 + 1)^2) + exp(-11 * (q1 - 1)^2)) + 5 * (q1 + 1 - 2 * t)^2 + {{across}}
                """
            ).Numbers;

        IReadOnlyDictionary<string, double> onGrid = Over(1, "0");
        Assert.InRange(onGrid["work_error"], 0, 1e-3 * onGrid["work"]);
        AssertNear(onGrid["work"], Over(2, "q2^2"), "work");
    }

    [Fact]
    public void TheErrorOfTheTransportBoundCoversTheTruth()
    {
        BridgeConfig config = BridgeConfig.Load(
            Scratch.Write(
                "moved.yaml",
                """
                dynamics: {kind: overdamped, beta: 1.7, mobility: 0.6}
                dimension: 2
                horizon: 1.4
                protocol: {potential: 2.3 * sum((q - t)^2) / 2}
                """
            )
        );

        double way = 1.4 - ((1 - Math.Exp(-2.3 * 0.6 * 1.4)) / (2.3 * 0.6));
        double exact = 2 * 1.7 * way * way / (0.6 * 1.4);
        double Deviation(int seed)
        {
            IReadOnlyDictionary<string, double> found = config
                .Evaluate(4000, new ComputeOverrides { Seed = seed })
                .Numbers;
            return (found["transport_bound"] - exact) / found["transport_bound_error"];
        }

        double[] deviations = [.. Enumerable.Range(1, 24).Select(Deviation)];
        Assert.InRange(deviations.Average(), -0.7, 0.7);
        Assert.InRange(Math.Sqrt(deviations.Average(deviation => deviation * deviation)), 0.5, 1.5);
    }

    [Fact]
    public void TheWorkCountsTheMassThatEndsOnAFiniteWall()
    {
        // Nothing moves, so the work is the mean of the wall over the first equilibrium, N(0, 1/(2β)).
        IReadOnlyDictionary<string, double> found = Evaluate(
            """
            dynamics: {kind: overdamped, beta: 1.6, mobility: 0.6}
            horizon: 0.8
            protocol: {potential: q^2}
            final: {potential: "q^2 + 4000 * max(q - 1.8, 0)^2"}
            """
        ).Numbers;

        double spread = Math.Sqrt(1 / 3.2);
        double Wall(double q) => 4000 * Math.Pow(q - 1.8, 2) * MathNet.Numerics.Distributions.Normal.PDF(0, spread, q);
        double work = MathNet.Numerics.Integrate.OnClosedInterval(Wall, 1.8, 6);
        AssertNear(work, found, "work");
    }

    [Fact]
    public void SoDoesTheWorkOnAGrid()
    {
        End walled = End.Boltzmann("q^2 + 300 * max(q - 0.5, 0)^2");
        var problem = new BridgeProblem(new Overdamped(1.6, 0.6), 0.8, End.Boltzmann("q^2"), walled);
        Phase nothing = new()
        {
            Iterations = 1,
            Updates = 1,
            MultiplierStep = 0,
            LearningRate = 1e-9,
        };
        using Bridge untrained = Bridge.Train(problem, new TrainingOptions { WarmStart = false, Phases = [nothing] });

        double[] works = untrained.SampleWork(Paths).Rows.Column(1);
        double error = works.StandardDeviation() / Math.Sqrt(Paths);
        Assert.InRange(works.Mean(), 20 * error, 1e3);
        Assert.Equal(works.Mean(), untrained.Evaluate(paths: 100).Numbers["work"], Errors * error);
    }

    [Fact]
    public void JarzynskisCheckSaysWhenItHasTooFewPaths()
    {
        EnergyReport report = Evaluate(
            "{dynamics: {kind: overdamped, beta: 2, mobility: 0.5}, horizon: 0.7, protocol: {potential: (q - 9 * t)^2}}"
        );

        Assert.Contains("too few paths", report.ToString());
        Assert.DoesNotContain("jarzynski_free_energy_change", report.Numbers.Keys);
    }

    [Fact]
    public void EachSampledPathKeepsTheFirstLaw()
    {
        // The trap jumps at the start and then stays, so W = ΔU(q₀), and W − Q is the rise in energy.
        string config = Scratch.Write(
            "jump.yaml",
            """
            dynamics: {kind: overdamped, beta: 1.6, mobility: 0.6}
            horizon: 0.8
            initial: {potential: q^2}
            protocol: {potential: q^2 + 0.7 * q}
            """
        );

        double[,] rows = BridgeConfig.Load(config).SampleWork(50).Rows;
        for (int path = 0; path < 50; path++)
        {
            (double end, double work, double heat) = (rows[path, 0], rows[path, 1], rows[path, 2]);
            Assert.Equal((end * end) + (0.7 * end) - Math.Pow(work / 0.7, 2), work - heat, 1e-3);
        }

        Assert.StartsWith("q,work,heat", Shell.Run("sample", config, "--work", "--count", "3").Succeeded().Out);
        Assert.StartsWith("path,t,q", Shell.Run("sample", config, "--frames", "3", "--count", "2").Succeeded().Out);
        Assert.Contains("\"work_error\"", Shell.Run("evaluate", config, "--json", "--paths", "100").Succeeded().Out);
    }
}
