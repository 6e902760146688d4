using MathNet.Numerics;
using MathNet.Numerics.Distributions;

namespace MLBridge.Tests.Problems;

/// <summary>References, state costs, periods and constants for each coordinate, through the estimators.</summary>
public sealed class LandscapeEstimatorTests
{
    private const double Beta = 1.7;
    private const double Horizon = 0.8;
    private const double Stiffness = 1.3;

    private static readonly double[] Mobilities = [0.4, 1.5];
    private static readonly Protocol Trap = Protocol.FromFormula("1.3 * sum(q^2) / 2");
    private static readonly EstimatorOptions Quick = new() { Paths = 24_000, Step = Horizon / 64 };

    /// <summary>Each coordinate is an Ornstein–Uhlenbeck process, and pays a multiple of its square.</summary>
    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void AValueCountsTheAddedForceAndTheStateCost(bool asFunctions)
    {
        const double Own = 0.5;
        const double Toll = 0.7;
        double[] start = [0.7, -1.1];
        var system = new DrivenSystem(Overdamped.WithMobilities(Beta, Mobilities), Horizon, Trap, 2)
        {
            Reference = asFunctions
                ? ScalarField.FromFunction((_, q) => Own / 2 * q.square().sum(1))
                : ScalarField.FromFormula("0.5 * sum(q^2) / 2"),
            StateCost = asFunctions
                ? ScalarField.FromFunction((t, q) => (Toll * q.square().sum(1, keepdim: true)) + t)
                : ScalarField.FromFormula("0.7 * sum(q^2) + t"),
        };

        ValueEstimate found = system.Value(0, start, Quick with { Paths = asFunctions ? 8000 : Quick.Paths });

        const double Variance = 1 / (Beta * Stiffness);
        double value = Horizon * Horizon / 2;
        for (int axis = 0; axis < 2; axis++)
        {
            double rate = (Beta * Mobilities[axis] / 4 * Math.Pow(Stiffness - Own, 2)) + Toll;
            double decay = 2 * Mobilities[axis] * Stiffness;
            double curvature = rate * (1 - Math.Exp(-decay * Horizon)) / decay;
            value += (rate * Variance * Horizon) + (curvature * ((start[axis] * start[axis]) - Variance));
            AssertNear(2 * curvature * start[axis], found.Gradient[axis], share: 0.15);
        }

        AssertNear(value, found.Value);
    }

    [Fact]
    public void EachMassKeepsItsOwnEquilibrium()
    {
        double[] masses = [0.6, 2.3];
        double[] state = [0.3, -0.5, 0.4, 1.2];
        var system = new DrivenSystem(Underdamped.WithMasses(Beta, masses, [0.9, 0.5]), Horizon, Trap, 2)
        {
            Initial = End.Boltzmann("1.3 * sum(q^2) / 2"),
        };
        double Density(int axis) =>
            Normal.PDF(0, Math.Sqrt(1 / (Beta * Stiffness)), state[axis])
            * Normal.PDF(0, Math.Sqrt(masses[axis] / Beta), state[2 + axis]);

        AssertNear(Density(0) * Density(1), system.Density(Horizon, state, Quick));
    }

    /// <summary>Under no force, a momentum carries its coordinate (τ/m)(1 − e^(−T/τ)) p further on average.</summary>
    [Fact]
    public void EachCoordinateCoastsByItsOwnMassAndDampingTime()
    {
        double[] masses = [0.6, 2.3];
        double[] taus = [0.9, 0.5];
        var system = new DrivenSystem(Underdamped.WithMasses(Beta, masses, taus), Horizon, Protocol.FromFormula("0"), 2)
        {
            TerminalCost = "q1 + q2 + p2",
        };

        ValueEstimate found = system.Value(0, [0.3, -0.5, 0.4, 1.2], Quick);

        double Reach(int axis) => taus[axis] / masses[axis] * (1 - Math.Exp(-Horizon / taus[axis]));
        AssertNear(Reach(0), found.Gradient[2], share: 0.1);
        AssertNear(Reach(1) + Math.Exp(-Horizon / taus[1]), found.Gradient[3], share: 0.1);
    }

    /// <summary>A von Mises density spreads on a circle as its Fourier series says, from both sides.</summary>
    [Theory]
    [InlineData(2.9)]
    [InlineData(-0.4)]
    [InlineData(8.5)]
    public void ADensityOnACircleCountsBothWaysRound(double at)
    {
        const double Mobility = 0.9;
        const double Peak = 2.7;
        const double Concentration = 2 * Beta;
        Dynamics dynamics = new Overdamped(Beta, Mobility).Periodic(Math.Tau);
        var system = new DrivenSystem(dynamics, Horizon, Protocol.FromFormula("0"))
        {
            Initial = End.Boltzmann("-2 * cos(q - 2.7)"),
        };
        double Mode(int k) =>
            SpecialFunctions.BesselI(k, Concentration)
            / SpecialFunctions.BesselI(0, Concentration)
            * Math.Exp(-k * k * Mobility / Beta * Horizon)
            * Math.Cos(k * (at - Peak));

        AssertNear((1 + (2 * Enumerable.Range(1, 12).Sum(Mode))) / Math.Tau, system.Density(Horizon, [at], Quick));
    }

    [Fact]
    public void AnEndOnACylinderIsNormalisedOverOnePeriod()
    {
        Dynamics dynamics = new Overdamped(Beta, 0.9).Periodic(null, 360);
        var system = new DrivenSystem(dynamics, Horizon, Protocol.FromFormula("q1^2"), 2)
        {
            Initial = End.Boltzmann("(q1 - 3)^2 + cos(pi * q2 / 90)"),
        };
        double exact = Normal.PDF(3, Math.Sqrt(0.5 / Beta), 3.2) * Math.Exp(-Beta) / SpecialFunctions.BesselI(0, Beta);

        AssertNear(exact / 360, system.Density(0, [3.2, 180], Quick));
    }

    [Theory]
    [InlineData("-4 * cos(q - 2.2)", 1, "period: 2 * pi")]
    [InlineData("cos(pi * q / 5) + cos(2 * pi * q / 5)", 1, "period: 10")]
    [InlineData("q1^2 - cos(q2)", 2, "period: [null, 2 * pi]")]
    public void APeriodicEndWithoutAPeriodIsToldOfIt(string potential, int dimension, string advice)
    {
        End end = End.Boltzmann(potential);
        var problem = new BridgeProblem(new Overdamped(Beta, 0.9), Horizon, end, end, dimension);

        Assert.Contains(
            advice,
            Assert.Throws<InputException>(() => Bridge.Train(problem)).Message,
            StringComparison.Ordinal
        );
    }

    [Theory]
    [InlineData("cos(q)", "q^2", "initial.potential")]
    [InlineData("cos(q / 2)", "cos(q)", "protocol")]
    public void WhatLacksThePeriodIsRefused(string protocol, string initial, string key)
    {
        Dynamics dynamics = new Overdamped(Beta, 0.9).Periodic(Math.Tau);
        var system = new DrivenSystem(dynamics, Horizon, Protocol.FromFormula(protocol))
        {
            Initial = End.Boltzmann(initial),
        };

        string message = Assert.Throws<InputException>(() => system.Density(Horizon, [0], Quick)).Message;

        Assert.Contains($"'{key}' changes when q moves by its period", message, StringComparison.Ordinal);
    }

    /// <summary>Within four standard errors, which must be small enough for that to mean something.</summary>
    private static void AssertNear(double exact, Estimate found, double share = 0.05)
    {
        Assert.InRange(found.StandardError, 0, share * Math.Abs(exact));
        Assert.Equal(exact, found.Value, 4 * found.StandardError);
    }
}
