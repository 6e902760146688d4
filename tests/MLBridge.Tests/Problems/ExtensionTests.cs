using MathNet.Numerics.Distributions;
using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Problems;
using static TorchSharp.torch;

namespace MLBridge.Tests.Problems;

/// <summary>
/// A dynamics and an objective that only the tests define, through the estimators and the simulation.
/// </summary>
public sealed class ExtensionTests
{
    private const double Beta = 1.7;
    private const double Horizon = 0.8;
    private const double Tether = 0.6;
    private const double Stiffness = 0.9;
    private const double Rate = 1.4;
    private const double Weight = 0.45;

    private static readonly double[] Mobilities = [0.4, 1.3];
    private static readonly double[] Start = [0.7, -1.1];
    private static readonly Dynamics Pair = TetheredPair.Of(Beta, Mobilities[0], Mobilities[1], Tether);
    private static readonly SquaredComponent Squared = new(Rate, Weight);
    private static readonly Protocol Trap = Protocol.FromFormula("0.9 * sum(q^2) / 2");
    private static readonly EstimatorOptions Quick = new() { Paths = 24_000, Step = Horizon / 64 };

    /// <summary>The pair's coordinates under the trap and the tether together.</summary>
    private static readonly Relaxation[] Coordinates = Array.ConvertAll(Mobilities, mobility => new Relaxation(
        mobility * (Stiffness + Tether),
        1 / (Beta * (Stiffness + Tether))
    ));

    [Fact]
    public void ANewDynamicsHasItsGaussianDensity()
    {
        var system = new DrivenSystem(Pair, Horizon, Trap, 2) { Initial = End.Boltzmann("1.5 * sum((q - 0.3)^2)") };
        double[] at = [0.5, -0.4];
        double Density(Relaxation coordinate, double q)
        {
            double kept = coordinate.Kept(Horizon);
            double variance = (kept * kept / (3 * Beta)) + coordinate.MeanSquare(0, Horizon);
            return Normal.PDF(0.3 * kept, Math.Sqrt(variance), q);
        }

        AssertNear(Density(Coordinates[0], at[0]) * Density(Coordinates[1], at[1]), system.Density(Horizon, at, Quick));
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void ANewDynamicsPaysTheDivergenceOfEachCoordinate(bool pathwise)
    {
        double[] rates = Array.ConvertAll(Mobilities, mobility => Beta * mobility * Stiffness * Stiffness / 4);

        ValueEstimate found = new DrivenSystem(Pair, Horizon, Trap, 2).Value(
            0,
            Start,
            Quick with
            {
                Pathwise = pathwise,
            }
        );

        AssertNear(Enumerable.Range(0, 2).Sum(i => Coordinates[i].Cost(Start[i], rates[i], 0)), found.Value);
        AssertNear(Coordinates[0].Slope(Start[0], rates[0], 0), found.Gradient[0]);
        AssertNear(Coordinates[1].Slope(Start[1], rates[1], 0), found.Gradient[1]);
    }

    [Fact]
    public void ANewObjectiveOnANewDynamicsIsEstimatedAndSimulated() => AssertCosts(Pair, Trap, 2, Coordinates[1]);

    /// <summary>Under no force, a momentum relaxes at the rate 1/τ to the variance m/β.</summary>
    [Fact]
    public void ANewObjectiveSeesTheMomentum()
    {
        var dynamics = new Underdamped(Beta, mass: 1.9, tau: 0.7);
        var momentum = new Relaxation(1 / dynamics.Tau, dynamics.Mass / Beta);
        AssertCosts(dynamics, Protocol.FromFormula("0"), 1, momentum);
    }

    private static void AssertCosts(Dynamics dynamics, Protocol protocol, int dimension, Relaxation last)
    {
        double exact = last.Cost(Start[1], Rate, Weight);
        ValueEstimate found = new DrivenSystem(dynamics, Horizon, protocol, dimension) { Objective = Squared }.Value(
            0,
            Start,
            Quick
        );
        AssertNear(exact, found.Value);
        AssertNear(last.Slope(Start[1], Rate, Weight), found.Gradient[1]);

        const int Paths = 20_000;
        using var scope = NewDisposeScope();
        var units = new Units(dynamics, Horizon, [.. Enumerable.Repeat(0.2, dimension)], 0.6) { Objective = Squared };
        double[] start =
        [
            .. units
                .ToStandard(
                    new[,]
                    {
                        { Start[0], Start[1] },
                    }
                )
                .Cast<double>(),
        ];
        var simulation = new Simulation(new Backend(new ComputeOptions()), units, protocol.Force(units), steps: 64);
        Tensor costs = simulation.Run(start.ToTensor(1, 2).repeat(Paths, 1), seed: 5).Costs;
        Assert.Equal(exact, costs.mean().ToNumber(), 4 * costs.std().ToNumber() / Math.Sqrt(Paths));
    }

    /// <summary>Within four standard errors, which must be small enough for that to mean something.</summary>
    private static void AssertNear(double exact, Estimate found)
    {
        Assert.InRange(found.StandardError, 0, 0.05 * Math.Abs(exact));
        Assert.Equal(exact, found.Value, 4 * found.StandardError);
    }

    /// <summary>An Ornstein–Uhlenbeck process about 0, by its rate and its variance in equilibrium.</summary>
    private sealed record Relaxation(double Speed, double Variance)
    {
        public double Kept(double time) => Math.Exp(-Speed * time);

        public double MeanSquare(double start, double time) =>
            Variance + (((start * start) - Variance) * Kept(2 * time));

        /// <summary>E[rate ∫x² dt + weight x_T²].</summary>
        public double Cost(double start, double rate, double weight) =>
            (Variance * ((rate * Horizon) + weight)) + (((start * start) - Variance) * Curvature(rate, weight));

        /// <summary>The derivative of that by the start.</summary>
        public double Slope(double start, double rate, double weight) => 2 * start * Curvature(rate, weight);

        private double Curvature(double rate, double weight) =>
            (rate * (1 - Kept(2 * Horizon)) / (2 * Speed)) + (weight * Kept(2 * Horizon));
    }
}
