using System.Text.Json;
using MLBridge.Platform;
using MLBridge.References;
using MLBridge.Tests.Cli;
using TorchSharp;
using static TorchSharp.torch;

namespace MLBridge.Tests.Solvers;

/// <summary>Training in one dimension, against the Caluya–Halder iteration on a grid.</summary>
public sealed class OverdampedTests
{
    [Theory]
    [InlineData(MultiplierKind.Auto, OptimizerKind.Newton, OptimizerKind.Newton)]
    [InlineData(MultiplierKind.Polynomial, OptimizerKind.Sgd, OptimizerKind.Adam)]
    public void TheDefaultsReachTheExactBridgeAndKnowTheirError(
        MultiplierKind kind,
        OptimizerKind first,
        OptimizerKind last
    )
    {
        var options = new TrainingOptions { Multiplier = new MultiplierOptions { Kind = kind } };
        using Bridge bridge = Bridge.Train(Wells.Problem(), options);
        double[,] OnGrid(double[] times, double[] positions) =>
            bridge
                .Gradient(
                    [.. times.SelectMany(time => positions.Select(_ => time))],
                    positions.ToTensor(positions.Length, 1).repeat(times.Length, 1).ToRows()
                )
                .ToTensor()
                .view(times.Length, -1)
                .ToRows();
        var flow = new FokkerPlanck(
            Wells.Dynamics,
            Wells.Horizon,
            Wells.LogInitial,
            OnGrid,
            new UniformGrid(-4, 4, 801),
            300
        );
        Assert.True(bridge.Converged);
        Assert.InRange(flow.FinalDistance(Wells.LogFinal), 0, 0.002);
        Assert.Equal(flow.FinalDistance(Wells.LogFinal), bridge.History[^1].TerminalError, 0.001);
        Assert.Equal(1, flow.Cost / Wells.Exact.Cost, 0.003);
        Assert.InRange(Wells.DriftError(bridge.Gradient), 0, 0.01);
        Assert.Equal((first, last), (bridge.History[0].Optimizer, bridge.History[^1].Optimizer));
    }

    [Fact]
    public void SiUnitsFarFromTheOriginTrainLikeAnyOthers()
    {
        const double Metre = 3e-8,
            Second = 2e-5,
            Joule = 4e-21,
            Origin = 1e-3;
        var constants = new Dictionary<string, double>
        {
            ["a"] = Metre,
            ["c"] = Origin,
            ["kT"] = Joule,
        };
        End InSi(string potential) =>
            End.Boltzmann($"kT * {potential.Replace("q", "((q - c) / a)", StringComparison.Ordinal)}", constants);
        var dynamics = new Overdamped(
            Wells.Dynamics.Beta / Joule,
            Wells.Dynamics.Mobility * Metre * Metre / (Joule * Second)
        );
        using Bridge bridge = Bridge.Train(
            new BridgeProblem(dynamics, Wells.Horizon * Second, InSi(Wells.Initial), InSi(Wells.Final)),
            Wells.Brief()
        );
        Assert.InRange(
            Wells.DriftError(
                (times, at) =>
                    (
                        bridge
                            .Gradient(
                                Array.ConvertAll(times, t => t * Second),
                                (Origin + (Metre * at.ToTensor())).ToRows()
                            )
                            .ToTensor() * (Metre / Joule)
                    ).ToRows()
            ),
            0,
            0.02
        );
    }

    [Theory]
    [InlineData("1.5 * sqrt(0.5 + (q - 0.8)^2)", 0.01)]
    [InlineData("2.2 * abs(q - 0.4)", 0.002)]
    [InlineData("1.6 * q - 2.5 * log(q)", 0.002)]
    public void SlowTailsKinksAndHalfLinesAreReached(string final, double largestL1)
    {
        using var scratch = new Scratch();
        string config = scratch.Write(
            "ends.yaml",
            Tiny.Overdamped
                + $"initial:\n  potential: {Wells.Final}\n"
                + $"final:\n  potential: {final}\n"
                + "training: {refinements: 0}\n"
        );
        using JsonDocument report = JsonDocument.Parse(
            Shell.Run("evaluate", Tiny.Train(scratch, config), "--json").Succeeded().Out
        );
        Assert.InRange(report.RootElement.GetProperty("terminal_l1").GetDouble(), 0, largestL1);
    }

    /// <summary>With no warm start and a plain network, nothing but the estimators knows where to go.</summary>
    [Theory]
    [InlineData(GradientEstimator.Bel, DensityEstimator.Implied)]
    [InlineData(GradientEstimator.Pathwise, DensityEstimator.Girsanov)]
    [InlineData(GradientEstimator.Controlled, DensityEstimator.Forward)]
    public void EveryEstimatorFindsTheBridgeFromNothing(GradientEstimator gradient, DensityEstimator density)
    {
        using Bridge bridge = Bridge.Train(
            Wells.Problem(),
            Wells.Brief(30, 300, step: 0.4) with
            {
                Paths = 2048,
                Gradient = gradient,
                Density = density,
                WarmStart = false,
                Network = new NetworkOptions { Plain = true },
                Multiplier = new MultiplierOptions { Degree = 6 },
            }
        );
        Assert.InRange(Wells.DriftError(bridge.Gradient), 0, 0.15);
    }

    [Fact]
    public void TensorsInDoublePrecisionTrainOnATensorFunction()
    {
        End final = End.Boltzmann(q => (((q.square() - 1.2).square() / 2.5) + (0.15 * q)).sum(dim: 1));
        using Bridge bridge = Bridge.Train(
            new BridgeProblem(Wells.Dynamics, Wells.Horizon, End.Boltzmann(Wells.Initial), final),
            Wells.Brief(5, 30) with
            {
                Steps = 16,
                Paths = 512,
            },
            new ComputeOptions { Precision = Precision.Float64 }
        );
        Assert.All(bridge.Solution.Weights, weight => Assert.Equal(ScalarType.Float64, weight.Value.dtype));
        Assert.InRange(Wells.DriftError(bridge.Gradient), 0, 0.05);
    }

    [Fact]
    public void AUsersOwnModulesAreTrainedInPlace()
    {
        using var drift = new OwnDrift();
        using var multiplier = Network(1, seed: 2);
        double[] before = multiplier.parameters().First().ToDoubles();
        using Bridge bridge = Bridge.Train(
            Wells.Problem(),
            Wells.Brief(12, 60) with
            {
                Steps = 16,
                Paths = 512,
                Network = new NetworkOptions { Module = drift },
                Multiplier = new MultiplierOptions { Module = multiplier },
            }
        );
        Assert.InRange(Wells.DriftError(bridge.Gradient), 0, 0.3);
        Assert.NotEqual(before, multiplier.parameters().First().ToDoubles());
    }

    private static TorchSharp.Modules.Sequential Network(int inputs, ulong seed)
    {
        TorchSharp.Modules.Sequential network = nn.Sequential(
            nn.Linear(inputs, 24),
            nn.SiLU(),
            nn.Linear(24, 24),
            nn.SiLU(),
            nn.Linear(24, 1)
        );
        using var generator = new Generator(seed);
        using IDisposable plain = no_grad();
        foreach (Tensor parameter in network.parameters())
        {
            parameter.normal_(0, 1 / Math.Sqrt(parameter.shape[^1]), generator);
        }

        return network;
    }

    private sealed class OwnDrift : nn.Module<Tensor, Tensor, Tensor>
    {
        private readonly TorchSharp.Modules.Sequential layers = Network(2, seed: 1);

        public OwnDrift()
            : base(nameof(OwnDrift)) => RegisterComponents();

        public override Tensor forward(Tensor input1, Tensor input2) => layers.forward(cat([input1, input2], 1));
    }
}
