using MLBridge.Compute;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Tests.Compute;

public sealed class IndexingTests
{
    private static readonly IndexMap Uneven = new([2, 0, 2, 2, 3, 0], slotCount: 4);

    [Fact]
    public void GatherScatterAndLogSumExpGiveTheirDefinitions()
    {
        using var scope = NewDisposeScope();
        Tensor row = new[] { 1.5, -2, 900, 901 }.ToTensor(1, 4);
        double[] Apply(Func<Expr, Expr> function) => TensorEvaluator.Apply(x => function(x[0]), row).ToDoubles();

        Assert.Equal([900, 1.5, 900, 900, 901, 1.5], Apply(x => x.Gather(Uneven)));
        Assert.Equal([3, 0, 2700, 901], Apply(x => x.Gather(Uneven).ScatterAdd(Uneven)));
        Assert.Equal([900, 901], Apply(x => x.LogSumExp(2)));
        Assert.Equal(901 + Math.Log(1 + Math.Exp(-1)), Apply(x => x.LogSumExp())[0], 1e-12);
        Assert.Equal(1 / (1 + Math.E), Apply(x => Calculus.Gradient(y => y.LogSumExp(), x))[2], 1e-12);
    }

    /// <summary>Autograd differentiates the tensors' loss, and <see cref="Calculus"/> the kernels'.</summary>
    [Theory]
    [InlineData(128)]
    [InlineData(256)]
    [InlineData(512)]
    public void BothEnginesTrainAGradientFieldOverItemsAlike(int bits)
    {
        using var scope = NewDisposeScope();
        Tensor Trained(IEngine engine)
        {
            using var generator = new Generator(3);
            Tensor Weights(params long[] shape) => nn.Parameter(randn(shape, generator: generator) / 2);
            Tensor[] weights = [Weights(4, 2), Weights(4), Weights(12, 1)];
            var shared = new Layer(weights[0], weights[1]);
            Expr offsets = ((Expr)1).Through(new Layer(weights[2]));
            Expr Potential(Expr x) => (Expr.Silu(x.Gather(Uneven).ThroughEach(shared)) + offsets).LogSumExp(3).Sum();

            var program = new PathProgram();
            Expr position = program.Input(4);
            program.Output((Calculus.Gradient(Potential, position) - position).SquaredNorm());
            using Descent descent = engine.Descend(program, weights);
            descent.Run([randn([200, 4], generator: generator)], 128, OptimizerKind.Sgd, [0.3, 0.3, 0.3], seed: 1);
            return cat([.. weights.Select(weight => weight.detach().flatten())]);
        }

        using IDisposable plain = no_grad();
        EngineTests.AssertClose(Trained(EngineTests.Tensors()), Trained(EngineTests.Simd(bits)), 1e-5);
    }
}
