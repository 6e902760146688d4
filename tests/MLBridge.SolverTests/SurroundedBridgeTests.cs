using MathNet.Numerics.LinearAlgebra;
using MathNet.Numerics.Statistics;
using MLBridge.Estimators;
using MLBridge.Evaluation;
using MLBridge.Platform;
using MLBridge.Solvers;
using MLBridge.Tests.Exports;
using static System.FormattableString;

namespace MLBridge.Tests.Solvers;

/// <summary>Overdamped bridges under a temperature that changes, and under a force of the system's own.</summary>
public sealed class SurroundedBridgeTests : IDisposable
{
    private const double Horizon = 0.8;
    private const double Jump = 0.3;
    private const string Bath = "1 / (0.9 + 0.5 * t + 0.5 * sign(0.3 - t))";
    private const int Paths = 20_000;

    private static readonly Dictionary<string, Case> Cases = new()
    {
        ["line"] = new([0.7], new double[1, 1], [0], SolverKind.Spline),

        // A shear, with a reference.
        ["plane"] = new(
            [0.4, 0.9],
            new[,]
            {
                { -0.3, -1.6 },
                { 0.7, 0.2 },
            },
            [0.5, 0],
            SolverKind.Lattice,
            Stiffness: 0.8
        ),

        // An antisymmetric matrix turns rigidly, whatever the mobilities.
        ["frame"] = new(
            [0.5, 0.25, 0.8, 0.4],
            new[,]
            {
                { 0, -3.2, 0.5, 0 },
                { 3.2, 0, 0, 1.5 },
                { -0.5, 0, 0, 0 },
                { 0, -1.5, 0, 0 },
            },
            [0.6, 0, -0.4, 0],
            SolverKind.Mixture
        ),
    };

    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Theory]
    [InlineData("line")]
    [InlineData("plane")]
    [InlineData("frame")]
    public void AReopenedRunIsTheClosedFormInAllThatItGives(string name)
    {
        Case given = Cases[name];
        LinearBridge exact = given.Exact(0, Horizon);
        using (Bridge trained = Bridge.Train(given.Problem()))
        {
            Assert.Equal(given.Solver, trained.Result.Options.Solver);
            trained.Save(scratch["run"]);
        }

        using Bridge bridge = Bridge.Load(scratch["run"]);
        Assert.True(bridge.Converged);
        BridgeReport report = bridge.Evaluate(4000);
        Assert.Equal(exact.Cost, report.Numbers["cost"], (4 * report.Numbers["cost_error"]) + (0.005 * exact.Cost));
        Assert.Equal(
            Math.Log((Math.Tau * given.At(Horizon).Covariance).Determinant()) / 2,
            bridge.LogZ!.Value.Value,
            2e-3
        );

        byte[] model = bridge.ToOnnx();
        foreach (double time in new[] { 0.1, Jump - 0.002, Jump + 0.002, 0.7 })
        {
            double[] at = given.Point;
            double[] force = bridge.Gradient(time, at);
            AssertNear(given.Force(exact, time), force, 0.02);
            AssertNear(force, OnnxModel.Run(model, [time], Queries.Single(at)), 1e-3);
            if (given.Solver != SolverKind.Spline)
            {
                double Beside(double shift) => bridge.Potential(time, [at[0] + shift, .. at[1..]]);
                Assert.Equal(force[0], (Beside(0.01) - Beside(-0.01)) / 0.02, 0.01);
            }
        }

        double[,] ends = bridge.Sample(Paths);
        AssertDrawn(given.At(Horizon), ends);
        AssertDrawn(exact.At(0.4), bridge.Sample(Paths, 0.4));
        AssertDrawn(exact.At(0.2), bridge.Follow(ends, Horizon, [0.5, 0.2], seed: 1)[1]);

        WeightedSamples weighted = bridge.SampleWeighted(2000);
        Assert.InRange(weighted.EffectiveCount, 1500, 2000);
        double mean = weighted.Positions.Column(0).Zip(weighted.Weights, (q, weight) => q * weight).Sum();
        Assert.Equal(given.At(Horizon).Mean[0], mean, 0.05);

        var options = new EstimatorOptions { Paths = 2000, Step = Horizon / 128 };
        double[] middle = [.. exact.At(0.5).Mean];
        Estimate density = bridge.Density(0.5, middle, options);
        Assert.InRange(density.RelativeError, 0, 0.02);
        Assert.Equal(1, density.Value / exact.At(0.5).Density(middle), 0.01 + (4 * density.RelativeError));
        ValueEstimate value = bridge.Value(0.2, given.Point, options with { Pathwise = true });
        AssertNear([.. exact.ValueGradient(0.2, given.Point)], [.. value.Gradient.Select(part => part.Value)], 0.06);
    }

    [Theory]
    [InlineData("plane", SolverKind.Policy)]
    [InlineData("plane", SolverKind.Adjoint)]
    public void ANetworkLearnsTheClosedFormToo(string name, SolverKind solver)
    {
        Case given = Cases[name];
        var phase = new Phase
        {
            LearningRate = 4e-3,
            Decay = 0.02,
            MultiplierStep = 1,
            Iterations = 12,
            Updates = solver == SolverKind.Policy ? 20 : 100,
        };
        var options = new TrainingOptions
        {
            Solver = solver,
            Tolerance = 0.02,
            Paths = solver == SolverKind.Policy ? 2048 : null,
            Network = new() { Hidden = [16] },
            Phases = [phase],
        };
        using Bridge bridge = Bridge.Train(given.Problem(), options);

        Assert.True(bridge.Converged, bridge.Assessment.Reason);
        LinearBridge exact = given.Exact(0, Horizon);
        AssertNear(given.Force(exact, 0.15), bridge.Gradient(0.15, given.Point), 0.1);
        AssertNear(given.Force(exact, 0.55), bridge.Gradient(0.55, given.Point), 0.1);
    }

    [Fact]
    public void ARunInAFrameResumesToTheSameBits()
    {
        BridgeProblem problem = Cases["frame"].Problem();
        var options = new TrainingOptions { Tolerance = 0.05, Phases = [new() { Iterations = 3 }] };
        using var whole = new Trainer(problem, options, new ComputeOptions { Threads = 1 }, Validator.For);
        whole.Iterate();
        Resuming.AssertSameBits(problem, whole);
    }

    [Fact]
    public void EachLegHasTheTemperaturesOfItsOwnTimes()
    {
        const double Start = 0.1;
        const double Stop = 0.45;
        Case line = Cases["line"];
        BridgeProblem problem = new BridgeProblem(line.Dynamics(), Horizon - Start, line.End(Start), line.End(Horizon))
            .StartingAt(Start)
            .Through((Stop, line.End(Stop)));
        using Bridge bridge = Bridge.Train(problem);

        Assert.True(bridge.Converged);
        AssertNear(line.Force(line.Exact(Start, Stop), 0.2), bridge.Gradient(0.2, line.Point), 0.01);
        AssertNear(line.Force(line.Exact(Stop, Horizon), 0.6), bridge.Gradient(0.6, line.Point), 0.01);
        AssertDrawn(line.At(Stop), bridge.Sample(Paths, Stop));
    }

    /// <summary>Few frames lie within the time in which this reference answers the jump.</summary>
    [Fact]
    public void PathsGoBackAcrossAJumpInAStiffReference()
    {
        Case stiff = new([0.4, 0.9], new double[2, 2], [0, 0], SolverKind.Lattice, Stiffness: 12);
        using Bridge bridge = Bridge.Train(stiff.Problem(), new() { Tolerance = 0.02 });

        double[,] ends = bridge.Sample(Paths);
        AssertDrawn(stiff.Exact(0, Horizon).At(Jump - 0.015), bridge.Follow(ends, Horizon, [Jump - 0.015], seed: 1)[0]);
    }

    [Fact]
    public void TheExactSolversTakeBothOnALine()
    {
        Case[] lines =
        [
            Cases["line"],
            new(
                [0.7],
                new[,]
                {
                    { -0.9 },
                },
                [0.6],
                SolverKind.Lattice,
                Stiffness: 0.8
            ),
        ];
        foreach (Case line in lines)
        {
            LinearBridge closed = line.Exact(0, Horizon);
            var found = ExactBridge.Solve(line.Problem());
            Assert.Equal(closed.Cost, found.Cost, 1e-3);
            double[,] row = found.Tabulate([0.5], Queries.Single(line.Point)).Rows;
            double[] wanted =
            [
                closed.At(0.5).Density(line.Point),
                line.Force(closed, 0.5)[0],
                closed.ValueGradient(0.5, line.Point)[0],
            ];
            AssertNear(wanted, [row[0, 2], row[0, 3], row[0, 4]], 2e-3);
        }
    }

    /// <summary>On a circle a steady push is no gradient. The lattice and the jump process share no code.</summary>
    [Fact]
    public void APushRoundACircleAgreesWithTheJumpProcess()
    {
        Dynamics dynamics = new Overdamped(1.3, 0.7).WithBeta(Bath).WithForce(["2.5 + t * sin(q)"]).Periodic(Math.Tau);
        var problem = new BridgeProblem(dynamics, Horizon, End.Boltzmann("-3 * cos(q)"), End.Boltzmann("2 * cos(q)"));
        using Bridge bridge = Bridge.Train(problem);

        Assert.True(bridge.Converged);
        BridgeReport report = bridge.Evaluate(8000);
        Assert.Equal(report.Numbers["exact_cost"], report.Numbers["cost"], 4 * report.Numbers["cost_error"]);
        Assert.InRange(report.Numbers["drift_deviation"], 0, 0.01);
    }

    [Fact]
    public void WhatCannotBeRightIsRefused()
    {
        End well = End.Boltzmann("-cos(q)");
        End trap = End.Boltzmann("q^2");
        static void AssertRefused(string part, Func<object> work) =>
            Assert.Contains(part, Assert.Throws<InputException>(work).Message, StringComparison.Ordinal);
        Dynamics pushed = new Overdamped(1.3, 0.7).WithForce(["0.4 * q"]);
        var heated = new BridgeProblem(new Underdamped(1.3, 0.7, 0.4).WithBeta(Bath), Horizon, trap, trap);

        AssertRefused("changes when q", () => Bridge.Train(new(pushed.Periodic(Math.Tau), Horizon, well, well)));
        AssertRefused("'dynamics.force'", () =>
            new BridgeProblem(pushed, Horizon, trap, trap).MinimisingEntropyProduction()
        );
        AssertRefused("a 'beta' that changes", () => heated.MinimisingEntropyProduction());
        AssertRefused("no exact solver", () => ExactBridge.Solve(heated));
        AssertRefused("above 0", () => new BridgeProblem(pushed.WithBeta("0.5 - t"), Horizon, trap, trap));
        AssertRefused("does not take", () =>
            Bridge.Train((Cases["plane"] with { Stiffness = 0 }).Problem(), new() { Solver = SolverKind.Mixture })
        );
    }

    private static double Temperature(double time) => 0.9 + (0.5 * time) + (0.5 * Math.Sign(Jump - time));

    private static void AssertNear(double[] wanted, double[] found, double share)
    {
        double allowed = share * Math.Max(1, CreateVector.Dense(wanted).L2Norm());
        Assert.Equal(wanted, found, (a, b) => Math.Abs(a - b) < allowed);
    }

    /// <summary>Within four standard errors, and the half percent that the tolerance leaves.</summary>
    private static void AssertDrawn(Moments wanted, double[,] rows)
    {
        for (int axis = 0; axis < wanted.Mean.Count; axis++)
        {
            double variance = wanted.Covariance[axis, axis];
            double share = 0.005 + (4 / Math.Sqrt(Paths));
            Assert.Equal(wanted.Mean[axis], rows.Column(axis).Mean(), share * Math.Sqrt(variance));
            Assert.Equal(variance, rows.Column(axis).Variance(), share * Math.Sqrt(2) * variance);
        }
    }

    /// <summary>Gaussian ends, the own force Slope q + Push, and a round reference.</summary>
    private sealed record Case(
        double[] Mobilities,
        double[,] Slope,
        double[] Push,
        SolverKind Solver,
        double Stiffness = 0
    )
    {
        public double[] Point => [.. Axes.Select(axis => 0.3 - (0.2 * axis))];

        private IEnumerable<int> Axes => Enumerable.Range(0, Mobilities.Length);

        /// <summary>The end that is wanted at a time.</summary>
        public Moments At(double time) =>
            Moments.Of(
                [.. Axes.Select(axis => (1.5 * time) - 0.4 - (0.3 * axis * time))],
                [.. Axes.Select(axis => 0.3 + (0.05 * axis) - (0.15 * time))]
            );

        public End End(double time)
        {
            Moments end = At(time);
            string Well(int i) =>
                Invariant($"{Temperature(time) / (2 * end.Covariance[i, i])} * (q{i + 1} - ({end.Mean[i]}))^2");
            return MLBridge.End.Boltzmann(string.Join(" + ", Axes.Select(Well)));
        }

        public Dynamics Dynamics()
        {
            string Component(int i) =>
                Invariant($"{Push[i]}") + string.Concat(Axes.Select(j => Invariant($" + ({Slope[i, j]}) * q{j + 1}")));
            Dynamics heated = Overdamped.WithMobilities(1.3, Mobilities).WithBeta(Bath);
            return Push.Any(push => push != 0) ? heated.WithForce([.. Axes.Select(Component)]) : heated;
        }

        public BridgeProblem Problem()
        {
            var free = new BridgeProblem(Dynamics(), Horizon, End(0), End(Horizon), Mobilities.Length);
            return Stiffness == 0
                ? free
                : free.WithReference(ScalarField.FromFormula(Invariant($"{Stiffness / 2} * sum(q^2)")));
        }

        public LinearBridge Exact(double from, double to)
        {
            Matrix<double> mobilities = CreateMatrix.DenseOfDiagonalArray(Mobilities);
            Matrix<double> slope = (mobilities * CreateMatrix.DenseOfArray(Slope)) - (Stiffness * mobilities);
            var reference = new LinearDiffusion(
                _ => (slope, mobilities * CreateVector.Dense(Push)),
                time => Array.ConvertAll(Mobilities, mobility => 2 * mobility * Temperature(time))
            );
            return new LinearBridge(reference, At(from), At(to), from, to);
        }

        /// <summary>The exact ∇U at <see cref="Point"/>.</summary>
        public double[] Force(LinearBridge exact, double time) =>
            [.. (2 * Temperature(time) * exact.ValueGradient(time, Point)) + (Stiffness * CreateVector.Dense(Point))];
    }
}
