using MathNet.Numerics.LinearAlgebra;
using MathNet.Numerics.Statistics;
using MLBridge.References;

namespace MLBridge.Tests.Solvers;

/// <summary>Training in several dimensions, and between samples.</summary>
public sealed class ManyDimensionsTests
{
    private static MatrixBuilder<double> Matrices => Matrix<double>.Build;

    /// <summary>The end has 2²⁴ wells, for which the first guess is wrong.</summary>
    [Fact]
    public void WellsAreLearntInManyDimensions()
    {
        const int D = 24;
        TrainingOptions options = Wells.Brief(iterations: 12, updates: 100, step: 1) with
        {
            Solver = SolverKind.Multiplier,
            Paths = 1024,
            Batch = 256,
        };

        var learning = Learning.Of(Wells.Problem(D), options, bridge => Wells.DriftError(bridge.Gradient, D));

        learning.AssertFell(from: 0.15, toShare: 0.35);
    }

    /// <summary>The Hessians do not commute, so no one set of axes separates the problem.</summary>
    [Fact]
    public void TheFirstGuessIsTheClosedFormBetweenCorrelatedGaussians()
    {
        const int D = 5;
        const double Beta = 1.6;
        const double Horizon = 0.7;
        const double Time = 0.3;
        var dynamics = new Overdamped(Beta, mobility: 0.45);
        End initial = End.Boltzmann("0.4 * sum((q - 0.5)^2) + 0.3 * (sum(q) - 2.5)^2");
        End final = End.Boltzmann("0.9 * sum(q^2) + 2 * (q1 + q2 - q3)^2 - 0.7 * q4^2");
        Vector<double> axis = CreateVector.Dense<double>([1, 1, -1, 0, 0]);
        Matrix<double> initialHessian = Matrices.DenseDiagonal(D, 0.8) + 0.6;
        Matrix<double> finalHessian =
            Matrices.DenseOfDiagonalArray([1.8, 1.8, 1.8, 0.4, 1.8]) + (4 * axis.OuterProduct(axis));
        var exact = new GaussianBridge(
            dynamics,
            Horizon,
            CreateVector.Dense(D, 0.5),
            (Beta * initialHessian).Inverse(),
            CreateVector.Dense(D, 0.0),
            (Beta * finalHessian).Inverse()
        );

        Matrix<double> points = Matrices.Random(200, D, seed: 1);
        Matrix<double> wanted = exact.PotentialGradient(Time, points);
        double Error(Bridge bridge)
        {
            double[,] found = bridge.Gradient([.. Enumerable.Repeat(Time, points.RowCount)], points.ToArray());
            return (Matrices.DenseOfArray(found) - wanted).FrobeniusNorm() / wanted.FrobeniusNorm();
        }

        var problem = new BridgeProblem(dynamics, Horizon, initial, final, D);
        TrainingOptions options = Wells.Brief(iterations: 1) with { Solver = SolverKind.Multiplier };
        Assert.InRange(Learning.Of(problem, options, Error).Before, 0, 0.05);
    }

    /// <summary>Two dimensions take the polynomial multiplier, and more the neural one.</summary>
    [Theory]
    [InlineData(2, MultiplierKind.Polynomial)]
    [InlineData(4, MultiplierKind.Neural)]
    public void IndependentCopiesHaveTheDriftOfOne(int dimension, MultiplierKind kind)
    {
        using Bridge bridge = Bridge.Train(
            Wells.Problem(dimension),
            Wells.Brief(4 + (4 * dimension), 200, step: 1) with
            {
                Solver = SolverKind.Multiplier,
                Paths = 2048,
                Network = new NetworkOptions { Hidden = [32, 32] },
            }
        );
        Assert.Equal(kind, bridge.Result.Options.Multiplier.Kind);
        Assert.InRange(Wells.DriftError(bridge.Gradient, dimension), 0, 0.05);
    }

    [Theory]
    [InlineData(true, false)]
    [InlineData(false, true)]
    [InlineData(true, true)]
    public void SamplesServeAsEitherEnd(bool initial, bool final)
    {
        static End Either(bool samples, double time, string potential) =>
            samples ? End.Samples(Wells.Draw(time, 20_000, 2, (int)(100 * time))) : End.Boltzmann(potential);
        using Bridge bridge = Bridge.Train(
            new BridgeProblem(
                Wells.Dynamics,
                Wells.Horizon,
                Either(initial, 0, Wells.Initial),
                Either(final, Wells.Horizon, Wells.Final),
                2
            ),
            Wells.Brief(10, 100, step: 1) with
            {
                Network = new NetworkOptions { Hidden = [32, 32] },
            }
        );
        Assert.InRange(Wells.DriftError(bridge.Gradient, 2), 0, 0.1);
    }

    [Fact]
    public void AConstantColumnAndRepeatedRowsAreReached()
    {
        var varied = Matrices.DenseOfArray(Wells.Draw(Wells.Horizon, 400, 1, 1));
        double[,] rows = varied.Stack(varied).Append(Matrices.Dense(800, 1, 2.5)).ToArray();
        using Bridge bridge = Bridge.Train(
            new BridgeProblem(Wells.Dynamics, Wells.Horizon, End.Boltzmann(Wells.Initial), End.Samples(rows), 2),
            Wells.Brief(3, 50) with
            {
                Paths = 1024,
            }
        );
        var reached = Matrices.DenseOfArray(bridge.Sample(2000));
        Assert.InRange((reached.Column(1) - 2.5).RootMeanSquare(), 0, 0.03);
        Assert.Equal(varied.Column(0).StandardDeviation(), reached.Column(0).StandardDeviation(), 0.1);
    }

    /// <summary>Two clumps lie along a direction far from every axis, and the covariance hides them.</summary>
    [Fact]
    public void AMissThatNoAxisShowsIsNotCalledConverged()
    {
        const int D = 24;
        const int Rows = 10_000;
        var normal = new MathNet.Numerics.Distributions.Normal(0, 0.7, new Random(3));
        Matrix<double> initial = Matrices.Random(Rows, D, normal);
        Matrix<double> final = Matrices.Random(Rows, D, normal);
        final.SetColumn(0, final.Column(0).MapIndexed((row, value) => (row % 2 == 0 ? 0.66 : -0.66) + (value / 3)));
        final *= Matrices.Random(D, D, normal).QR().Q;

        var problem = new BridgeProblem(
            Wells.Dynamics,
            Wells.Horizon,
            End.Samples(initial.ToArray()),
            End.Samples(final.ToArray()),
            D
        );
        using Bridge gaussian = Bridge.Train(
            problem,
            Wells.Brief(1, 1) with
            {
                Solver = SolverKind.Matching,
                Paths = 256,
            }
        );
        Assert.False(gaussian.Converged);
        Assert.InRange(gaussian.History[^1].TerminalError, 0.03, 0.15);

        // The directions themselves invent no miss.
        problem = new BridgeProblem(
            Wells.Dynamics,
            Wells.Horizon,
            End.Samples(initial.ToArray()),
            End.Samples(Matrices.Random(Rows, D, normal).ToArray()),
            D
        );
        using Bridge enough = Bridge.Train(problem, Wells.Brief(1, 1) with { Paths = 256 });
        Assert.True(enough.Converged);
    }

    [Fact]
    public void TrainingStopsBeforeItLearnsFewSamplesByHeart()
    {
        var log = new Warnings();
        var problem = new BridgeProblem(
            Wells.Dynamics,
            Wells.Horizon,
            End.Samples(Wells.Draw(0, 150, 12, 1)),
            End.Samples(Wells.Draw(Wells.Horizon, 150, 12, 2)),
            12
        );
        using Bridge bridge = Bridge.Train(
            problem,
            Wells.Brief(200, 50) with
            {
                Solver = SolverKind.Matching,
                Paths = 512,
            },
            new ComputeOptions { Logger = log }
        );
        Assert.InRange(bridge.History.Count, 3, 20);
        Assert.Contains(log, message => message.Contains("memorise", StringComparison.Ordinal));
    }
}
