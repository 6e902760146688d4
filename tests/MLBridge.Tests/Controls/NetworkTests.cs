using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Platform;
using MLBridge.Solvers;
using static TorchSharp.torch;

namespace MLBridge.Tests.Controls;

public sealed class NetworkTests
{
    [Fact]
    public void AConvolutionIsTheSumOverItsKernel()
    {
        const int Rows = 4;
        const int Columns = 5;
        using var generator = new Generator(1);
        Tensor kernels = randn([3, 2, 3, 3], float64, generator: generator);
        Tensor image = randn([Rows, Columns, 2], float64, generator: generator);
        var convolution = new Convolution(kernels, Rows, Columns, stride: 2);
        Tensor found = TensorEvaluator.Apply(x => x[0].Through(convolution), image.view(1, -1)).view(2, 3, 3);

        Tensor padded = nn.functional.pad(image, [0L, 0L, 1L, 1L, 1L, 1L]);
        foreach ((int row, int column) in new[] { (0, 0), (1, 1), (1, 2) })
        {
            Tensor patch = padded.narrow(0, 2 * row, 3).narrow(1, 2 * column, 3).permute(2, 0, 1);
            Assert.Equal((kernels * patch).flatten(1).sum(1).ToDoubles(), found[row, column].ToDoubles(), (a, b) =>
                Math.Abs(a - b) < 1e-12
            );
        }
    }

    [Theory]
    [InlineData(NetworkKind.Perceptron, Activation.Gelu)]
    [InlineData(NetworkKind.Residual, Activation.Relu)]
    [InlineData(NetworkKind.Residual, Activation.Silu)]
    [InlineData(NetworkKind.Convolutional, Activation.Tanh)]
    public void ANetworkStartsAtZeroSeesTheTimeAndHasItsDerivative(NetworkKind kind, Activation activation)
    {
        const int Dimension = 3 * 6 * 2;
        const double Step = 1e-6;
        var architecture = new Architecture(kind, activation, TimeFrequencies: 2) { Image = [3, 6, 2] };
        var size = new NetworkSize(1 + (2 * Dimension), [4, 6], Dimension + 2) { Fields = 2 };
        Network network = architecture.Build(size, empty(0, float64), seed: 5);
        using var generator = new Generator(2);
        Tensor Normals(params long[] shape) => randn(shape, float64, generator: generator);
        (Tensor times, Tensor inputs, Tensor direction) = (
            Normals(3, 1),
            Normals(3, size.Inputs),
            Normals(3, size.Inputs)
        );
        Assert.Equal(0, network.forward(times, inputs).abs().max().ToNumber());

        using IDisposable plain = no_grad();
        network.parameters().ToList().ForEach(weights => weights.add_(0.2 * Normals(weights.shape)));
        Tensor Sum(Tensor at) => network.forward(times, at).sum(1);
        Tensor gradients = TensorEvaluator.Apply(
            x => Calculus.Gradient(at => network.Apply(x[0], at).Sum(), x[1]),
            times,
            inputs
        );
        Tensor differences = (Sum(inputs + (Step * direction)) - Sum(inputs - (Step * direction))) / (2 * Step);
        Assert.Equal(differences.ToDoubles(), (gradients * direction).sum(1).ToDoubles(), (a, b) =>
            Math.Abs(a - b) < 1e-5 * (1 + Math.Abs(a))
        );
        Assert.NotEqual(Sum(inputs).ToDoubles(), network.forward(times + 0.3, inputs).sum(1).ToDoubles());
    }

    /// <summary>
    /// Each update of plain descent lowers the weight by rate × slope, so the average is a known sum.
    /// </summary>
    [Theory]
    [InlineData(BackendKind.Simd)]
    [InlineData(BackendKind.Tensor)]
    public void AModuleHoldsTheRunningAverageOfItsWeights(BackendKind kind)
    {
        const double Slope = 0.6;
        const double Rate = 0.3;
        const double Decay = 0.8;
        var backend = new Backend(new ComputeOptions { Backend = kind });
        var module = new Perceptron([1, 1], empty(0), seed: 0);
        using var learner = new Learner("drift", backend, module, program => Slope * module.Apply(program.Input(1)))
        {
            AverageDecay = Decay,
        };
        Descended Fit(int updates) =>
            learner.Fit([zeros(8, 1)], 64, OptimizerKind.Sgd, [.. Enumerable.Repeat(Rate, updates)], seed: 0);

        Assert.Equal(Slope, Fit(2).GradientNorm, 1e-6);
        Fit(3);
        double average = Enumerable
            .Range(1, 5)
            .Aggregate(0.0, (sofar, n) => (Decay * sofar) - ((1 - Decay) * n * Rate * Slope));
        Assert.Equal(average, module.get_parameter("bias0")!.ToNumber(), 1e-6);
    }
}
