using MathNet.Numerics.LinearAlgebra;
using MathNet.Numerics.Statistics;
using MLBridge.References;

namespace MLBridge.Tests.Solvers;

/// <summary>Training in several dimensions, and between samples.</summary>
public sealed class ManyDimensionsTests
{
    private static MatrixBuilder<double> Matrices => Matrix<double>.Build;

    [Fact]
    public void FiftyGaussianDimensionsHaveTheClosedFormsDriftAndCrossCovariance()
    {
        const int D = 50,
            Count = 40_000;
        var dynamics = new Overdamped(beta: 1.6, mobility: 0.45);

        // The Hessians do not commute, so the cross-covariance is not symmetric.
        End initial = End.Boltzmann("0.4 * sum((q - 0.5)^2) + 0.03 * (sum(q) - 25)^2"),
            final = End.Boltzmann("0.9 * sum(q^2) + 2 * (q1 + q2 - q3)^2 - 0.7 * q4^2");
        Vector<double> axis = Vector<double>.Build.Dense(D, i => i < 2 ? 1
            : i == 2 ? -1
            : 0);
        Matrix<double> first = Matrices.DenseDiagonal(D, 0.8) + 0.06,
            last = Matrices.DenseDiagonal(D, D, i => i == 3 ? 0.4 : 1.8) + (4 * axis.OuterProduct(axis));
        var exact = new GaussianBridge(
            dynamics,
            0.7,
            Vector<double>.Build.Dense(D, 0.5),
            (1.6 * first).Inverse(),
            Vector<double>.Build.Dense(D),
            (1.6 * last).Inverse()
        );

        using Bridge bridge = Bridge.Train(
            new BridgeProblem(dynamics, 0.7, initial, final, D),
            Wells.Brief(4, 40) with
            {
                Network = new NetworkOptions { Hidden = [32] },
            }
        );
        Matrix<double>[] states = Array.ConvertAll(
            bridge.Trajectories(Count, [0, 0.3, 0.7], seed: 1),
            Matrices.DenseOfArray
        );
        Matrix<double> Centred(Matrix<double> rows) =>
            rows - Vector<double>.Build.Dense(Count, 1).OuterProduct(rows.ColumnSums() / Count);
        Matrix<double> cross = Centred(states[0]).TransposeThisAndMultiply(Centred(states[2])) / Count;

        // Each entry scatters by this much, from these paths and about as much again from the particles that stood for the ends.
        double scatter = Math.Sqrt(2 * exact.Covariance(0).Trace() * exact.Covariance(0.7).Trace() / Count) / D;
        Assert.InRange((cross - exact.CrossCovariance).FrobeniusNorm() / D, 0, 1.5 * scatter);
        Assert.Equal(exact.CrossCovariance.Trace(), cross.Trace(), 5 * scatter * Math.Sqrt(2 * D));

        Matrix<double> at = states[1].SubMatrix(0, 500, 0, D),
            wanted = exact.PotentialGradient(0.3, at);
        Assert.InRange(
            (
                Matrices.DenseOfArray(bridge.Gradient([.. Enumerable.Repeat(0.3, 500)], at.ToArray())) - wanted
            ).FrobeniusNorm() / wanted.FrobeniusNorm(),
            0,
            0.05
        );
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

    /// <summary>Two clumps lie along a direction that is far from every axis, and the covariance does not show it.</summary>
    [Fact]
    public void AMissThatNoAxisShowsIsNotCalledConverged()
    {
        const int D = 24,
            Rows = 10_000;
        var normal = new MathNet.Numerics.Distributions.Normal(0, 0.7, new Random(3));
        Matrix<double> initial = Matrices.Random(Rows, D, normal),
            final = Matrices.Random(Rows, D, normal);
        final.SetColumn(0, final.Column(0).MapIndexed((row, value) => (row % 2 == 0 ? 0.66 : -0.66) + (value / 3)));
        final *= Matrices.Random(D, D, normal).QR().Q;

        var problem = new BridgeProblem(
            Wells.Dynamics,
            Wells.Horizon,
            End.Samples(initial.ToArray()),
            End.Samples(final.ToArray()),
            D
        );
        using Bridge gaussian = Bridge.Train(problem, Wells.Brief(1, 1) with { Paths = 256 });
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
                Paths = 512,
            },
            new ComputeOptions { Logger = log }
        );
        Assert.InRange(bridge.History.Count, 3, 20);
        Assert.Contains(log, message => message.Contains("memorise", StringComparison.Ordinal));
    }
}
