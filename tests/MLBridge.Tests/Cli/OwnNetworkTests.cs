using MLBridge.Platform;
using TorchSharp.Modules;
using static TorchSharp.torch;

namespace MLBridge.Tests.Cli;

/// <summary>
/// Networks of the user's own. The file is PyTorch's script of 2 × Sequential(Linear(2, 16), Tanh, Dropout(0.3),
/// Linear(16, 1)) on [t, q], with the factor as a buffer.
/// </summary>
public sealed class OwnNetworkTests : IDisposable
{
    private const string Shift = "initial: {potential: (q + 0.4)^2}\nfinal: {potential: (q - 0.5)^2}\n";
    private const string Training = """
        training:
          network: {file: drift.pt, average: 0.5}
          steps: 8
          paths: 256
          batch: 64
          tolerance: 0.5
          phases: [{iterations: 8, updates: 40, learning_rate: 0.03, decay: 0.1}]
        """;

    private readonly Scratch scratch = new();

    public OwnNetworkTests() =>
        File.Copy(Repository.File("tests/MLBridge.Tests/Controls/Fixtures/drift.pt"), scratch["drift.pt"]);

    public void Dispose() => scratch.Dispose();

    [Fact]
    public void AScriptIsTrainedAndItsRunNeedsTheOriginalNoMore()
    {
        string run = Tiny.Train(scratch, scratch.Write("own.yaml", Tiny.Overdamped + Shift + Training));
        File.Delete(scratch["drift.pt"]);
        Directory.Move(run, scratch["moved"]);

        using Bridge bridge = Bridge.Load(scratch["moved"]);
        Assert.Equal(0.5, bridge.Sample(2000).Column(0).Average(), 0.1);
        Assert.Equal(bridge.Gradient(0.2, [0.3]), bridge.Gradient(0.2, [0.3]));
        bridge.Save(scratch["saved"]);
        using Bridge saved = Bridge.Open(scratch["saved"], new ComputeOverrides { Precision = Precision.Float64 });
        Assert.Equal(bridge.Gradient(0.2, [0.3])[0], saved.Gradient(0.2, [0.3])[0], 1e-4);
        Shell.Run("resume", scratch["moved"], "--iterations", 1).Succeeded();

        File.AppendAllText(scratch["saved/network.pt"], " ");
        Assert.Contains("has changed", Shell.Run("sample", scratch["saved"]).Failed());

        string plain = scratch.Write("plain.yaml", Tiny.Overdamped + Shift);
        Assert.Contains(
            "only where it is named",
            Shell.Run("train", plain, "--from", scratch["moved"], "--out", scratch["next"]).Failed()
        );
        Assert.Contains(
            "needs this file",
            Shell.Run("sample", scratch["moved"], "--out", scratch["moved/network.pt"]).Failed()
        );
    }

    [Theory]
    [InlineData("training.network.file=missing.pt", "does not exist")]
    [InlineData("training.network.file=CONFIG", "is no TorchScript")]
    [InlineData("training.network.activation=gelu", "does not go with a network of your own")]
    [InlineData("dimension=2", "q [points, 2]")]
    public void AFaultyScriptIsRefusedAndLeavesNoRun(string setting, string cause)
    {
        const string Ends = "initial: {potential: sum(q^2)}\nfinal: {potential: sum((q - 0.5)^2)}\n";
        string config = scratch.Write("own.yaml", Tiny.Overdamped + Ends + Training);
        Assert.Contains(
            cause,
            Shell.Run("train", config, "--out", scratch["run"], "--set", setting.Replace("CONFIG", config)).Failed()
        );
        Assert.False(Directory.Exists(scratch["run"]));
    }

    [Fact]
    public void EachLegGetsAModuleOfItsOwn()
    {
        BridgeProblem problem = new BridgeProblem(
            new Overdamped(1.3, 0.7),
            0.8,
            End.Boltzmann("q^2"),
            End.Boltzmann("(q + 0.3)^2")
        ).Through((0.4, End.Boltzmann("(q - 0.8)^2")));
        TrainingOptions options = Brief();
        using Bridge bridge = Bridge.Train(problem, options);
        bridge.Save(scratch["run"]);
        using Bridge opened = Bridge.LoadWeights(scratch["run"], problem, options);

        // Between equal widths the mean moves evenly, and its velocity is −μ∇U there.
        Assert.Equal(-0.8 / 0.4 / 0.7, opened.Gradient(0.2, [0.4])[0], 0.5);
        Assert.Equal(1.1 / 0.4 / 0.7, opened.Gradient(0.6, [0.25])[0], 0.5);
    }

    [Fact]
    public void AModuleSteersAnAngle()
    {
        Dynamics ring = new Overdamped(1.3, 0.7).Periodic(Math.Tau);
        var problem = new BridgeProblem(
            ring,
            0.8,
            End.Boltzmann("-3 * cos(q - 2.4)"),
            End.Boltzmann("-3 * cos(q + 2.6)")
        );
        using Bridge bridge = Bridge.Train(problem, Brief());

        // The mean of the cosine under a von Mises density is I₁(3.9)/I₀(3.9).
        Assert.Equal(0.86, bridge.Sample(2000).Column(0).Average(q => Math.Cos(q + 2.6)), 0.08);
        Assert.Equal(bridge.Gradient(0.3, [2.9])[0], bridge.Gradient(0.3, [2.9 - Math.Tau])[0], 1e-3);
    }

    private static TrainingOptions Brief() =>
        new()
        {
            Network = new() { CreateModule = () => new Small() },
            Steps = 12,
            Paths = 256,
            Batch = 256,
            Tolerance = 0.5,
            Phases =
            [
                new()
                {
                    Iterations = 10,
                    Updates = 40,
                    LearningRate = 0.02,
                    Decay = 0.05,
                },
            ],
        };

    private sealed class Small : nn.Module<Tensor, Tensor, Tensor>
    {
        private readonly Sequential layers;

        public Small()
            : base(nameof(Small))
        {
            manual_seed(4);
            layers = nn.Sequential(nn.Linear(2, 16), nn.Tanh(), nn.Linear(16, 1));
            RegisterComponents();
        }

        public override Tensor forward(Tensor input1, Tensor input2) => layers.forward(cat([input1, input2], 1));
    }
}
