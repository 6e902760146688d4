using MathNet.Numerics.Distributions;
using MathNet.Numerics.LinearAlgebra;
using MLBridge.Controls;
using MLBridge.Platform;

namespace MLBridge.Tests.Solvers;

public sealed class MixtureTests
{
    private const double Beta = 1.4;
    private const double Mobility = 0.6;
    private const double Horizon = 0.9;

    private static readonly Overdamped Dynamics = new(Beta, Mobility);

    /// <summary>Shares 0.7 and 0.3, of which the second lies in a narrow well far away.</summary>
    private static readonly End TwoWells = End.Boltzmann(
        "-log(0.7 * exp(-((q1 + 2)^2 + q2^2) / 2) + 0.3 / 0.04 * exp(-((q1 - 7)^2 + (q2 - 3)^2) / 0.08)) / 1.4"
    );

    private static readonly Lazy<Bridge> ToTwoWells = new(() =>
        Bridge.Train(new BridgeProblem(Dynamics, Horizon, End.Boltzmann("0.6 * sum(q^2)"), TwoWells, 2), Brief(12))
    );

    [Fact]
    public void PathsDivideBetweenUnequalWells()
    {
        const int Paths = 20_000;
        double[] far = [.. ToTwoWells.Value.Sample(Paths).Column(0).Where(q => q > 4)];

        Assert.Equal(0.3, (double)far.Length / Paths, 0.005 + (4 * Math.Sqrt(0.21 / Paths)));
        Assert.Equal(7, far.Average(), 0.02);
        Assert.Equal(0.04, far.Average(q => (q - 7) * (q - 7)), 0.004);
        Assert.Equal(Math.Log(2 * Math.PI), ToTwoWells.Value.Evaluate(paths: 200).Numbers["log_z"], 0.01);
    }

    /// <summary>Exact draws never touch the force, so Euler steps under the predicted one check both.</summary>
    [Fact]
    public void ExactDrawsAreWhereThePredictedForceLeads()
    {
        const int Paths = 4000;
        const int Steps = 200;
        const double Until = 0.6 * Horizon;
        Bridge bridge = ToTwoWells.Value;
        var starts = Matrix<double>.Build.Dense(Paths, 2, (_, column) => column == 0 ? 0.4 : 0.3);
        Matrix<double> walked = starts;
        for (int step = 0; step < Steps; step++)
        {
            double[,] force = bridge.Gradient([.. Enumerable.Repeat(step * Until / Steps, Paths)], walked.ToArray());
            Matrix<double> noise = Matrix<double>.Build.Random(Paths, 2, seed: step);
            walked -= Mobility * Until / Steps * Matrix<double>.Build.DenseOfArray(force);
            walked += Math.Sqrt(2 * Mobility / Beta * Until / Steps) * noise;
        }

        double[] drawn = bridge.Move(starts.ToArray(), Until).Column(0);
        foreach (double edge in new[] { -1.5, -0.5, 2, 4.3 })
        {
            double share = walked.Column(0).Count(q => q < edge) / (double)Paths;
            Assert.Equal(share, drawn.Count(q => q < edge) / (double)Paths, 4 * Math.Sqrt(0.5 / Paths));
        }
    }

    [Fact]
    public void TheForceIsTheGradientOfThePotential()
    {
        const double Step = 0.01;
        Bridge bridge = ToTwoWells.Value;
        double[,] around =
        {
            { -1 + Step, 0.5 },
            { -1 - Step, 0.5 },
            { -1, 0.5 + Step },
            { -1, 0.5 - Step },
        };
        double[] u = bridge.Potential([0.4, 0.4, 0.4, 0.4], around);
        double[] gradient = bridge.Gradient(0.4, [-1, 0.5]);

        Assert.Equal(gradient[0], (u[0] - u[1]) / (2 * Step), 0.01);
        Assert.Equal(gradient[1], (u[2] - u[3]) / (2 * Step), 0.01);
    }

    [Fact]
    public void IndependentAxesBecomeBlocksAndHaveTheDriftOfOne()
    {
        using Bridge bridge = Bridge.Train(Wells.Problem(12), Brief(10));

        Assert.Equal(12, ((MixtureShape)bridge.Solution.Design.Drift).Blocks.Length);
        Assert.InRange(Wells.DriftError(bridge.Gradient, 12), 0, 0.03);
    }

    /// <summary>
    /// With exp(−λ) = Σ N(±c, w), a start x ends near c with the odds exp(2c·x/(w + σ²T)). Meeting both ends does not
    /// fix those odds, so this tests the coupling.
    /// </summary>
    [Fact]
    public void SamplesAreCoupledAsByTheBridgeThatMadeThem()
    {
        const int Rows = 10_000;
        const double Noise = 0.15;
        const double Width = 0.1;
        const double Centre = 1.5;
        var random = new Random(4);
        static double Chance(double q) => 1 / (1 + Math.Exp(-2 * Centre * q / (Width + Noise)));
        double Start() => Normal.Sample(random, 0, 0.4);
        double Arrival(double from, double centre) =>
            Normal.Sample(
                random,
                ((Noise * centre) + (Width * from)) / (Noise + Width),
                Math.Sqrt(Width * Noise / (Noise + Width))
            );
        double[] Final(double first) =>
            [
                Arrival(first, random.NextDouble() < Chance(first) ? Centre : -Centre),
                Arrival(Start(), 0),
                Arrival(Start(), 0),
            ];
        double[,] initial = Matrix<double>.Build.Dense(Rows, 3, (_, _) => Start()).ToArray();
        double[,] final = Matrix<double>
            .Build.DenseOfRowArrays(Enumerable.Range(0, Rows).Select(_ => Final(Start())))
            .ToArray();

        var dynamics = new Overdamped(Beta, Noise * Beta / (2 * Horizon));
        using Bridge bridge = Bridge.Train(
            new BridgeProblem(dynamics, Horizon, End.Samples(initial), End.Samples(final), 3),
            Brief(10)
        );

        foreach (double first in new[] { -0.15, 0, 0.1 })
        {
            double[,] starts = Matrix<double>.Build.Dense(8000, 3, (_, column) => column == 0 ? first : 0.2).ToArray();
            Assert.Equal(Chance(first), bridge.Move(starts).Column(0).Count(q => q > 0) / 8000.0, 0.06);
        }
    }

    /// <summary>Two centred particles have one distance r, whose density in the plane is r exp(−βU).</summary>
    [Fact]
    public void ParticlesGetAnInvariantNetworkThatFindsTheirDistance()
    {
        var problem = BridgeProblem.Of(
            new Particles(count: 2, space: 2, centred: true),
            Dynamics,
            Horizon,
            End.Boltzmann("0.4 * sum(q^2)"),
            End.Boltzmann("pairs(3 * (r - 2.5)^2)")
        );
        using Bridge bridge = Bridge.Train(problem, Brief(10) with { Paths = 512, Batch = 256 });

        double[,] ends = bridge.Sample(4000);
        double Distance(int row) => double.Hypot(ends[row, 0] - ends[row, 2], ends[row, 1] - ends[row, 3]);
        double[] distances = [.. Enumerable.Range(0, 4000).Select(Distance)];
        const double Variance = 1 / (6 * Beta);
        Assert.Equal(2.5 + (Variance / 2.5), distances.Average(), 0.04);
        Assert.Equal(
            Variance,
            distances.Average(r => Math.Pow(r - distances[0], 2)) - Math.Pow(distances.Average() - distances[0], 2),
            0.02
        );

        // A quarter turn, with the particles exchanged.
        double[] force = bridge.Gradient(0.5, [0.8, 0.3, -0.8, -0.3]);
        double[] turned = bridge.Gradient(0.5, [0.3, -0.8, -0.3, 0.8]);
        Assert.Equal([-force[3], force[2], -force[1], force[0]], turned, (a, b) => Math.Abs(a - b) < 1e-3);
    }

    /// <summary>A tolerance that cannot be met brings on the network, here on the tensor back end too.</summary>
    [Theory]
    [InlineData(BackendKind.Simd)]
    [InlineData(BackendKind.Tensor)]
    public void TheNetworkSharpensARingThatTheMixtureLeavesBlurred(BackendKind backend)
    {
        var problem = new BridgeProblem(
            Dynamics,
            Horizon,
            End.Boltzmann("0.6 * sum(q^2)"),
            End.Boltzmann("3 * (sum(q^2) - 4)^2"),
            4
        );
        TrainingOptions options = Brief(3, updates: 60) with { Paths = 256, Batch = 128, Tolerance = 0.02 };
        double Blur(Bridge bridge)
        {
            var ends = Matrix<double>.Build.DenseOfArray(bridge.Sample(2000));
            return ends.RowNorms(2).Average(r => Math.Pow((r * r) - 4, 2));
        }

        var compute = new ComputeOptions { Backend = backend };
        using Bridge mixture = Bridge.Train(problem, options, compute);
        using Bridge corrected = Bridge.Train(problem, options with { Refinements = 1 }, compute);

        // By equipartition the exact mean is about 1/(6β).
        const double Exact = 1 / (6 * Beta);
        Assert.True(((PotentialField)corrected.Solution.Drift).IsCorrected);
        Assert.InRange(Math.Abs(Blur(corrected) - Exact), 0, 0.7 * (Blur(mixture) - Exact));
    }

    private static TrainingOptions Brief(int iterations, int updates = 100) =>
        new()
        {
            Phases =
            [
                new Phase
                {
                    LearningRate = 0.01,
                    Decay = 0.01,
                    Iterations = iterations,
                    Updates = updates,
                },
            ],
        };
}
