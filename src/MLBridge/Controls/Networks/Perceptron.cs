using MLBridge.Compute;
using TorchSharp.Modules;
using static TorchSharp.torch;

namespace MLBridge.Controls;

/// <summary>A fully connected network with tensors named weight0, bias0, ….</summary>
internal sealed class Perceptron : Network
{
    private readonly List<Layer> layers = [];

    /// <param name="widths">The inputs, the hidden layers and the outputs.</param>
    /// <param name="like">Any tensor in the wanted precision and on the wanted device.</param>
    /// <param name="seed">Keys the first weights, which are normal.</param>
    /// <param name="silent">Whether the last layer starts at 0, for a network that corrects a first guess.</param>
    public Perceptron(IReadOnlyList<int> widths, Tensor like, ulong seed, bool silent = true)
        : base(nameof(Perceptron))
    {
        using var scope = NewDisposeScope();
        using var generator = new Generator(seed);
        Parameter Register(string name, double spread, params long[] shape)
        {
            Tensor values = spread * randn(shape, float64, generator: generator);
            Parameter parameter = nn.Parameter(values.to(like.dtype, like.device));
            register_parameter(name, parameter);
            parameter.DetachFromDisposeScope();
            return parameter;
        }

        for (int i = 0; i + 1 < widths.Count; i++)
        {
            (double weightSpread, double biasSpread) = FirstSpreads(widths, i, silent);
            Parameter weight = Register($"weight{i}", weightSpread, widths[i + 1], widths[i]);
            Parameter bias = Register($"bias{i}", biasSpread, widths[i + 1]);
            layers.Add(new Layer(weight, bias));
        }
    }

    public Architecture Architecture { get; init; } = Architecture.Plain;

    /// <summary>
    /// The outputs for one input, or for several that are listed as <see cref="Expr.ThroughEach"/> says.
    /// </summary>
    public Expr Apply(Expr input)
    {
        Expr output = input.ThroughEach(layers[0]);
        foreach (Layer layer in layers.Skip(1))
        {
            output = Architecture.Activate(output).ThroughEach(layer);
        }

        return output;
    }

    public override Expr Apply(Expr time, Expr input) => Apply(Expr.Join([input, .. Architecture.Waves(time)]));

    /// <summary>
    /// The standard deviations of a layer's first weights and biases: Glorot's, or He's for a correcting network. That
    /// has few inputs, so it needs steeper units, and biases in its first layer to make them differ.
    /// </summary>
    private static (double Weight, double Bias) FirstSpreads(IReadOnlyList<int> widths, int layer, bool silent)
    {
        int inputs = widths[layer];
        int outputs = widths[layer + 1];
        if (!silent)
        {
            return (Math.Sqrt(2.0 / (inputs + outputs)), 0);
        }

        bool isLast = layer + 2 == widths.Count;
        if (isLast)
        {
            return (0, 0);
        }

        return (Math.Sqrt(2.0 / inputs), layer == 0 ? 1 : 0);
    }
}
