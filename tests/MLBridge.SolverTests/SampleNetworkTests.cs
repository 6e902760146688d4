using MLBridge.Controls;
using MLBridge.Evaluation;
using MLBridge.Platform;
using MLBridge.Solvers;
using static TorchSharp.torch;

namespace MLBridge.Tests.Solvers;

/// <summary>What the defaults choose toward samples, and the networks that go on from there.</summary>
public sealed class SampleNetworkTests : IDisposable
{
    private static readonly Overdamped Dynamics = new(beta: 1.4, mobility: 0.6);
    private static readonly End Noise = End.Boltzmann("0.4 * sum(q^2)");

    private readonly Generator generator = new(5);

    public void Dispose() => generator.Dispose();

    [Fact]
    public void OneCorrelatedPairAmongManyColumnsIsKept()
    {
        Tensor last = Normals(600, 60);
        last.select(1, 9).mul_(0.312).add_(0.95 * last.select(1, 4));
        using Bridge bridge = Bridge.Train(
            new BridgeProblem(Dynamics, 0.9, End.Samples(Normals(600, 60).ToRows()), End.Samples(last.ToRows()), 60)
        );

        Assert.InRange(bridge.Sample(4000).ToTensor().t().corrcoef()[4, 9].ToNumber(), 0.9, 0.97);
    }

    [Fact]
    public void AShellIsMetByItsRadiusAloneFromFewRows()
    {
        using Bridge bridge = Bridge.Train(ToShell());
        Tensor radii = bridge.Sample(4000).ToTensor().norm(1);

        Assert.True(((PotentialField)bridge.Solution.Drift).Network is DenoisingPotential { IsRadialAlone: true });
        Assert.True(bridge.Converged);
        Assert.Equal(2.6, radii.mean().ToNumber(), 0.06);
        Assert.Equal(0.25, radii.std().ToNumber(), 0.05);
    }

    /// <summary>The bridge between a Gaussian and itself has the force of a trap whose stiffness is known.</summary>
    [Theory]
    [InlineData(SolverKind.Matching, NetworkKind.Perceptron)]
    [InlineData(SolverKind.MixtureNetwork, NetworkKind.Residual)]
    public void NetworksDoNotLearnTheNoiseOfFewRows(SolverKind solver, NetworkKind kind)
    {
        const double Horizon = 0.9;
        const double Variance = 1 / (2 * 0.4 * 1.4);
        End rows = End.Samples((Math.Sqrt(Variance) * Normals(1000, 4)).ToRows());
        var options = new TrainingOptions
        {
            Solver = solver,
            Network = new() { Kind = kind },
        };
        using Bridge bridge = Bridge.Train(new BridgeProblem(Dynamics, Horizon, Noise, rows, 4), options);

        double noise = 2 * 0.6 / 1.4 * Horizon;
        double gain = (Math.Sqrt((noise * noise) + (4 * Variance * Variance)) - noise) / (2 * Variance);
        double stiffness = (1 - gain) / ((1 + gain) / 2) / (0.6 * Horizon);
        Tensor points = Normals(500, 4);
        Tensor found = bridge.Gradient([.. Enumerable.Repeat(Horizon / 2, 500)], points.ToRows()).ToTensor();
        Assert.True(bridge.Result.Record.StoppedEarly);
        Assert.InRange(((found - (stiffness * points)).norm() / (stiffness * points.norm())).ToNumber(), 0, 0.4);
    }

    /// <summary>
    /// The copy is taken amid the radial part's round, or amid the network's, where the tilt is at work.
    /// </summary>
    [Theory]
    [InlineData(SolverKind.Mixture, 5)]
    [InlineData(SolverKind.Mixture, 9)]
    [InlineData(SolverKind.Matching, 5)]
    public void TheyResumeToTheSameBits(SolverKind solver, int iterations)
    {
        BridgeProblem problem = ToShell();
        var options = new TrainingOptions
        {
            Solver = solver,
            Refinements = 1,
            Paths = 512,
            Network = new() { Hidden = [8], Average = 0.9 },
            Phases =
            [
                new()
                {
                    Iterations = 7,
                    Updates = 3,
                    LearningRate = 1e-3,
                    Decay = 0.1,
                },
            ],
        };
        using var whole = new Trainer(problem, options, new ComputeOptions { Threads = 1 }, Validator.For);
        while (whole.History.Count < iterations)
        {
            whole.Iterate();
        }

        Resuming.AssertSameBits(problem, whole);
    }

    private BridgeProblem ToShell()
    {
        Tensor directions = Normals(500, 6);
        Tensor rows = (2.6 + (0.25 * Normals(500, 1))) * directions / directions.norm(1, keepdim: true);
        return new BridgeProblem(Dynamics, 0.9, Noise, End.Samples(rows.ToRows()), 6);
    }

    private Tensor Normals(int rows, int columns) => randn([rows, columns], float64, generator: generator);
}
