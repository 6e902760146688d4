using MLBridge.Compute;
using TorchSharp.Modules;
using static TorchSharp.torch;

namespace MLBridge.Controls;

/// <summary>A fully connected network with SiLU between its layers. Its tensors are named weight0, bias0, weight1, ….</summary>
internal sealed class Perceptron : nn.Module<Tensor, Tensor>
{
    private readonly List<Layer> layers = [];

    /// <param name="widths">The inputs, the hidden layers and the outputs.</param>
    /// <param name="like">Any tensor in the wanted precision and on the wanted device.</param>
    /// <param name="seed">Keys the first weights, which are normal with Glorot's variance.</param>
    /// <param name="silent">Whether the last layer starts at 0, for a network that corrects a first guess.</param>
    public Perceptron(IReadOnlyList<int> widths, Tensor like, ulong seed, bool silent = true)
        : base(nameof(Perceptron))
    {
        using var scope = NewDisposeScope();
        using var generator = new Generator(seed);
        Parameter Register(string name, double spread, params long[] shape)
        {
            Parameter parameter = nn.Parameter(
                (spread * randn(shape, float64, generator: generator)).to(like.dtype, like.device)
            );
            register_parameter(name, parameter);
            parameter.DetachFromDisposeScope();
            return parameter;
        }

        for (int i = 0; i + 1 < widths.Count; i++)
        {
            // A correcting network has few inputs, so its first layer needs steeper and more varied units than Glorot's.
            bool last = i + 2 == widths.Count;
            double spread =
                !silent ? Math.Sqrt(2.0 / (widths[i] + widths[i + 1]))
                : last ? 0
                : Math.Sqrt(2.0 / widths[i]);
            layers.Add(
                new Layer(
                    Register($"weight{i}", spread, widths[i + 1], widths[i]),
                    Register($"bias{i}", silent && i == 0 && !last ? 1 : 0, widths[i + 1])
                )
            );
        }
    }

    public Expr Apply(Expr input) =>
        layers.Skip(1).Aggregate(input.Through(layers[0]), (hidden, layer) => Expr.Silu(hidden).Through(layer));

    public override Tensor forward(Tensor input) => TensorEvaluator.Apply(args => Apply(args[0]), input);
}
