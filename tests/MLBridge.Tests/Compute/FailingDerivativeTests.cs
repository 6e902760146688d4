using MLBridge.Tests.Solvers;
using static TorchSharp.torch;

namespace MLBridge.Tests.Compute;

/// <summary>Changing the result of <c>tanh</c> in place passes going forward, and fails going back.</summary>
public sealed class FailingDerivativeTests
{
    private static readonly TrainingOptions Brief = Wells.Brief(6, 3) with
    {
        Steps = 8,
        Paths = 128,
        WarmStart = false,
    };

    [Fact]
    public void AModuleThatFailsLeavesTheLastGoodStateToSave()
    {
        using var scratch = new Scratch();
        using var drift = new FailingDrift();
        TrainingOptions options = Brief with { Network = new NetworkOptions { Module = drift } };

        var failure = Assert.Throws<TrainingException>(() => Bridge.Train(Wells.Problem(), options, progress: drift));

        Assert.Contains("inplace operation", failure.Message, StringComparison.Ordinal);
        Assert.Equal(FailingDrift.GoodIterations, failure.LastGood!.History.Count);
        failure.LastGood.Save(scratch["run"]);
        using var mended = new FailingDrift();
        options = Brief with { Network = new NetworkOptions { Module = mended } };
        using Bridge loaded = Bridge.LoadWeights(scratch["run"], Wells.Problem(), options);
        Assert.Equal(failure.LastGood.Gradient(0.2, [0.7]), loaded.Gradient(0.2, [0.7]));
        Assert.All(drift.parameters(), parameter => Assert.Null(parameter.grad));
    }

    [Fact]
    public void APotentialThatFailsIsAnOrdinaryError()
    {
        End final = End.Boltzmann(q => (q.square() + q.tanh().mul_(0.3)).sum(dim: 1));
        var problem = new BridgeProblem(Wells.Dynamics, Wells.Horizon, End.Boltzmann("q^2"), final);

        var failure = Assert.Throws<TrainingException>(() => Bridge.Train(problem, Brief));

        Assert.Contains("could not be differentiated", failure.Message, StringComparison.Ordinal);
        Assert.Null(failure.LastGood);
    }

    private sealed class FailingDrift : nn.Module<Tensor, Tensor, Tensor>, IProgress<TrainingProgress>
    {
        public const int GoodIterations = 3;

        private readonly TorchSharp.Modules.Parameter weights = nn.Parameter(tensor([0.4f, -0.2f]));
        private bool fails;

        public FailingDrift()
            : base(nameof(FailingDrift)) => RegisterComponents();

        public void Report(TrainingProgress value) => fails = value.Iteration >= GoodIterations;

        public override Tensor forward(Tensor input1, Tensor input2)
        {
            Tensor force = ((weights[0] * input2) + (weights[1] * input1)).tanh();
            return fails ? force.mul_(2) : force * 2;
        }
    }
}
