using MathNet.Numerics;
using MathNet.Numerics.Statistics;
using MLBridge.Platform;

namespace MLBridge.Tests.Evaluation;

/// <summary>Given protocols with a temperature that changes or a force of the system's own.</summary>
public sealed class SurroundingsEnergeticsTests : GivenProtocolTests
{
    private const string Jump = "1 / (2 + sign(0.9 - t))";
    private const string Wave = "1 / (0.8 + 0.5 * sin(3 * t))";
    private const string Pulse = "1 / (0.6 + 40 * (sign(t - 0.7) - sign(t - 0.702)))";

    private static readonly Dictionary<string, Func<double, double>> Temperatures = new()
    {
        [Jump] = t => 2 + Math.Sign(0.9 - t),
        [Wave] = t => 0.8 + (0.5 * Math.Sin(3 * t)),
        [Pulse] = t => t is > 0.7 and < 0.702 ? 80.6 : 0.6,
    };

    [Fact]
    public void ARotatingTrapProducesEntropyAtItsSteadyRate()
    {
        IReadOnlyDictionary<string, double> found = Evaluate(
            """
            dynamics: {kind: overdamped, beta: 1.7, mobility: 0.6, force: [-0.9 * q2, 0.9 * q1]}
            dimension: 2
            horizon: 1.4
            protocol: {potential: 2.3 * sum(q^2) / 2}
            """
        ).Numbers;

        // The equilibrium is also the steady state, so all of the work is the force's, and it all becomes heat.
        double produced = 2 * 0.6 * 0.9 * 0.9 / 2.3 * 1.4;
        AssertNear(produced, found, "entropy_production", 0.02);
        AssertNear(produced, found, "entropy_production_to_horizon", 0.02);
        Assert.All(["work", "force_work", "heat"], key => AssertNear(produced / 1.7, found, key, 0.02));
        AssertNear(0, found, "jarzynski_free_energy_change", 0.02);
    }

    [Theory]
    [InlineData(Jump, false)]
    [InlineData(Jump, true)]
    [InlineData(Wave, false)]
    [InlineData(Wave, true)]
    [InlineData(Pulse, false)]
    public void EnergyAndEntropyFollowTheExactMoments(string beta, bool hasInertia)
    {
        const double Horizon = 1.4;
        string constants = hasInertia
            ? "kind: underdamped, mass: [0.5, 2], tau: [0.3, 2.6]"
            : "kind: overdamped, mobility: [0.6, 1.3]";
        IReadOnlyDictionary<string, double> found = Evaluate(
            $$"""
            dynamics: {beta: {{beta}}, {{constants}}, force: [-0.7 * q2, 0.7 * q1]}
            dimension: 2
            horizon: {{Horizon}}
            initial: {potential: 1.6 * sum((q - 0.2)^2) / 2 + 3}
            protocol: {potential: (2.4 + t - 0.8 * sign(t - 0.9)) * sum((q - 0.5 * t)^2) / 2}
            final: {potential: 2.2 * sum((q - 0.6)^2) / 2 - 2}
            """
        ).Numbers;

        Func<double, double> kT = Temperatures[beta];
        var trap = new TrapMoments([0.6, 1.3], hasInertia ? [0.5, 2] : null, kT, t =>
            2.4 + t - (0.8 * Math.Sign(t - 0.9))
        )
        {
            Centre = t => 0.5 * t,
            Rotation = 0.7,
        };
        TrapMoments.State first = trap.Start(0.2, kT(0) / 1.6);
        TrapMoments.State last = trap.Run(first, Horizon);
        double finalEnergy = trap.Energy(last, 2.2, 0.6);
        double surprise = (finalEnergy / kT(Horizon)) + trap.LogNormaliser(2.2, kT(Horizon));
        AssertNear(last.Heat, found, "heat", 0.06);
        AssertNear(last.ForceWork, found, "force_work", 0.06);
        AssertNear(last.Heat + (finalEnergy - 2) - (trap.Energy(first, 1.6, 0.2) + 3), found, "work", 0.06);
        AssertNear(last.ToBaths, found, "entropy_to_baths", 0.06);
        AssertNear(last.ToBaths + surprise - first.Entropy, found, "entropy_production", 0.06);
        AssertNear(last.ToBaths + last.Entropy - first.Entropy, found, "entropy_production_to_horizon", 0.06);
        AssertNear(last.Mean[0], found, "final_mean_q1", 0.02);
        AssertNear(Math.Sqrt(last.Covariance[1, 1]), found, "final_spread_q2", 0.02);
        Assert.DoesNotContain(found.Keys, key => key.Contains("free_energy") || key.Contains("jarzynski"));
    }

    [Fact]
    public void TheTransportBoundTakesTheMeanTemperature()
    {
        IReadOnlyDictionary<string, double> found = Evaluate(
            $$"""
            dynamics: {kind: overdamped, mobility: 0.6, beta: {{Jump}} }
            horizon: 1.4
            protocol: {potential: 2.3 * (q - 3 * t)^2 / 2}
            """
        ).Numbers;

        var trap = new TrapMoments([0.6], null, Temperatures[Jump], _ => 2.3) { Centre = t => 3 * t };
        TrapMoments.State last = trap.Run(trap.Start(0, 3 / 2.3), 1.4);
        double squared = Math.Pow(last.Mean[0], 2) + Math.Pow(Math.Sqrt(last.Covariance[0, 0]) - Math.Sqrt(3 / 2.3), 2);
        AssertNear(squared / (0.6 * ((3 * 0.9) + 0.5)), found, "transport_bound", 0.05);
    }

    [Fact]
    public void SampledStatesHaveTheTemperatureOfTheirTime()
    {
        double[] times = [0, 0.5, 1.4];
        double[][,] states = Load(
                $$"""
                dynamics: {kind: underdamped, mass: 0.5, tau: 0.3, beta: {{Jump}}, force: 1.1}
                horizon: 1.4
                protocol: {potential: 2.3 * q^2 / 2}
                """
            )
            .Trajectories(Paths, times);

        // A constant force moves the trap.
        var trap = new TrapMoments([0.6], [0.5], Temperatures[Jump], _ => 2.3) { Centre = _ => 1.1 / 2.3 };
        foreach ((double time, double[,] rows) in times.Zip(states))
        {
            TrapMoments.State exact = trap.Run(trap.Start(0, 3 / 2.3), time);
            for (int part = 0; part < 2; part++)
            {
                double variance = exact.Covariance[part, part];
                Assert.Equal(exact.Mean[part], rows.Column(part).Mean(), Errors * Math.Sqrt(variance / Paths));
                Assert.Equal(variance, rows.Column(part).Variance(), Errors * variance * Math.Sqrt(2.0 / Paths));
            }
        }
    }

    [Fact]
    public void AConstantForceOnAFlatRingDissipatesAllOfItsWork()
    {
        IReadOnlyDictionary<string, double> found = OnRing(depth: 0, horizon: 1.4);

        double work = 0.6 * 1.3 * 1.3 * 1.4;
        Assert.All(["work", "force_work", "heat"], key => AssertNear(work, found, key, 0.02));
        AssertNear(1.6 * work, found, "entropy_production", 0.02);
        AssertNear(1.6 * work, found, "entropy_production_to_horizon", 0.03);
        AssertNear(2.5 / Math.Sqrt(12), found, "final_spread_q", 0.01);
        Assert.DoesNotContain(found.Keys, key => key is "transport_bound" or "final_mean_q" or "final_share_well1");
    }

    [Fact]
    public void OverBarriersTheRingReachesStratonovichsSteadyState()
    {
        // The start is forgotten within a few times 1/(4π²D/L²) = 0.42.
        IReadOnlyDictionary<string, double> early = OnRing(depth: 0.7, horizon: 3);
        IReadOnlyDictionary<string, double> late = OnRing(depth: 0.7, horizon: 7);

        static double Tilted(double q) => 1.6 * ((0.7 * Math.Cos(Math.Tau * q / 2.5)) - (1.3 * q));
        static double Round(Func<double, double> function) => Integrate.GaussLegendre(function, 0, 2.5, 64);
        static double Weight(double q) => Round(ahead => Math.Exp(Tilted(q + ahead) - Tilted(q)));
        double speed = 0.6 / 1.6 * 2.5 * (1 - Math.Exp(-1.6 * 1.3 * 2.5)) / Round(Weight);
        void AssertRate(double exact, string key) =>
            Assert.Equal(
                4 * exact,
                late[key] - early[key],
                Errors * double.Hypot(late[key + "_error"], early[key + "_error"])
            );
        AssertRate(1.3 * speed, "force_work");
        AssertRate(1.6 * 1.3 * speed, "entropy_production");

        double Steady(Func<double, double> function) => Round(q => Weight(q) * function(q)) / Round(Weight);
        double normaliser = Round(q => Math.Exp(-1.6 * 0.7 * Math.Cos(Math.Tau * q / 2.5)));
        double divergence = Steady(q => Math.Log(Weight(q) * normaliser) + (1.6 * 0.7 * Math.Cos(Math.Tau * q / 2.5)));
        divergence -= Math.Log(Round(Weight));
        Assert.Equal(divergence, late["entropy_production"] - late["entropy_production_to_horizon"], 0.03);
        double angle = Math.Atan2(Steady(q => Math.Sin(Math.Tau * q / 2.5)), Steady(q => Math.Cos(Math.Tau * q / 2.5)));
        AssertNear(2.5 * angle / Math.Tau, late, "final_mean_q", 0.01);
    }

    [Theory]
    [InlineData("beta: 1.6, force: 1.3 * q", "'dynamics.force' changes when q moves by its period")]
    [InlineData("beta: 1.2 - t", "Keep it finite and above 0")]
    public void SurroundingsThatCannotBeAreRefused(string keys, string message)
    {
        string yaml = $$"""
            dynamics: {kind: overdamped, {{keys}}, mobility: 0.6}
            period: 2.5
            horizon: 1.4
            protocol: {potential: 0}
            """;
        Assert.Contains(message, Assert.Throws<InputException>(() => Evaluate(yaml)).Message);
    }

    private IReadOnlyDictionary<string, double> OnRing(double depth, double horizon) =>
        Evaluate(
            $$"""
            dynamics: {kind: overdamped, beta: 1.6, mobility: 0.6, force: 1.3}
            period: 2.5
            horizon: {{horizon}}
            protocol: {potential: {{depth}} * cos(2 * pi * q / 2.5)}
            """
        ).Numbers;
}
