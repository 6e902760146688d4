using MLBridge.Compute;
using MLBridge.Evaluation;
using MLBridge.Problems;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Tests.Evaluation;

/// <summary>The energetics from a start that is no equilibrium, and from means that are known better.</summary>
public sealed class DrivingTests
{
    private const int Paths = 20_000;
    private const double Horizon = 1.4;

    private static readonly TrapMoments Trap = new([0.6], [0.5], t => 0.4 + (0.5 * t), _ => 2.3) { Centre = t => t };
    private static readonly TrapMoments.State First = Trap.Start(mean: -0.7, variance: 0.4 / 5);
    private static readonly TrapMoments.State Last = Trap.Run(First, Horizon);
    private static readonly double Work = Last.Heat + Trap.Energy(Last, 3, 1.5) + 2 - Trap.Energy(First, 1.2, 0);

    private static readonly double Produced =
        Last.ToBaths + (Trap.Energy(Last, 4, 1) / 1.1) + Trap.LogNormaliser(4, 1.1) - First.Entropy;

    [Fact]
    public void TheWorkCountsTheJumpsFromAndToThePotentialsThatAreGiven()
    {
        var found = new Energetics(Measured(), Paths, seed: 1);

        AssertNear(Work, found, "work");
        AssertNear(Last.Heat, found, "heat");
        AssertNear(Produced, found, "entropy_production");
        AssertNear(Last.ToBaths + Last.Entropy - First.Entropy, found, "entropy_production_to_horizon");
    }

    [Fact]
    public void AStartWithNoDensityHasWorkAndHeatButNoEntropyProduction()
    {
        Driving driving = Measured();
        driving = driving with { Initial = new EndView(driving.Initial.Draw, () => null) };
        var found = new Energetics(driving, Paths, seed: 1);

        AssertNear(Work, found, "work");
        Assert.Equal(["work", "heat", "entropy_to_baths"], found.Measures.Select(measure => measure.Key));
    }

    [Fact]
    public void AStartOfWholeStatesKeepsItsMomenta()
    {
        Driving driving = Measured();
        Tensor Kicked(int count, ulong seed)
        {
            Tensor positions = driving.Initial.Draw(count, seed);
            return cat([positions, full_like(positions, 0.9 / driving.Units.Momentum)], 1);
        }

        var found = new Energetics(driving with { Initial = new EndView(Kicked, () => null) }, Paths, seed: 1);

        TrapMoments.State first = Trap.Start(mean: -0.7, variance: 0.4 / 5);
        (first.Mean[1], first.Covariance[1, 1]) = (0.9, 0);
        AssertNear(Trap.Run(first, Horizon).Heat, found, "heat");
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public void BetterMeansAreKeptAndCompleted(bool knowsEntropy)
    {
        Driving driving = Measured();
        Mean Exact(double value) => new(value, Error: 0, StepBias: 0);
        double beta = driving.Units.Dynamics.Beta;
        MeanEnergies known = MeanEnergies.OfWork(driving, Exact(beta * Work), Exact(beta * Last.Heat)) with
        {
            ToBaths = knowsEntropy ? Exact(Last.ToBaths) : null,
        };
        var found = new Energetics(driving, Paths, seed: 1, known: known);

        Assert.Equal(Work, found["work"]!.Value, 1e-12);
        Assert.Equal(knowsEntropy, found["entropy_to_baths"]!.Error == 0);
        AssertNear(Produced, found, "entropy_production");
    }

    [Fact]
    public void TheStepsFollowATemperatureThatAKnobSets()
    {
        Driving driving = Measured();
        Dynamics dynamics = new Overdamped(1, 0.6).WithBeta("1 / kT").Following([new Knob("kT", 0.4, 2)]).Over(Horizon);
        Units units = driving.Units with
        {
            Dynamics = dynamics,
            TurnedWarmth = time => dynamics.Beta * Expr.Select(Expr.Less(time, 0.31), 0.4, 2),
        };

        Assert.Equal(
            ((0.31 * 0.4) + (0.69 * 2)) / 0.4,
            new WorkGrid(driving with { Units = units }).MeanWarmth(),
            1e-5
        );
    }

    private static void AssertNear(double exact, Energetics found, string key)
    {
        Assert.InRange(found[key]!.Error!.Value, 0, 0.05);
        Assert.Equal(exact, found[key]!.Value, 4 * found[key]!.Error!.Value);
    }

    /// <summary>The trap, between two other potentials and two densities that are the equilibria of neither.</summary>
    private static Driving Measured()
    {
        var backend = new Backend(new ComputeOptions { Threads = 1 });
        Dynamics dynamics = new Underdamped(1, 0.5, 0.3).WithBeta("1 / (0.4 + 0.5 * t)");
        var problem = new BridgeProblem(
            dynamics,
            Horizon,
            End.Boltzmann("2.5 * (q + 0.7)^2"),
            End.Boltzmann("2 * (q - 1)^2")
        );
        var units = new Units(problem.Dynamics, Horizon, [0.3], 0.8);
        EndView View(End end, string key) =>
            EndView.Of(new Marginal(backend, units, end, EndSamplers.For(backend, problem.Dynamics, end, 1, key)));
        Expr Energy(double stiffness, double centre, Expr position) =>
            problem.Dynamics.Beta * stiffness / 2 * (units.UserPosition(position) - centre).SquaredNorm();
        return new Driving(
            units,
            backend,
            Protocol.FromFormula("2.3 * (q - t)^2 / 2").Force(units),
            View(problem.Initial, "initial"),
            View(problem.Final, "final"),
            Steps: 64,
            Weights: 1
        )
        {
            Before = position => Energy(1.2, 0, position),
            After = position => Energy(3, 1.5, position) + (2 * problem.Dynamics.Beta),
        };
    }
}
