using MLBridge.Compute;
using static TorchSharp.torch;

namespace MLBridge.Controls;

/// <summary>
/// The same function as <see cref="PlainNetworkShape"/>, from (t, q) straight to ∇U, with other first weights. It
/// starts as the force 0, and the bends of a perceptron's first layer are spread over the times and positions of a
/// bridge.
/// </summary>
/// <param name="Hidden">The widths of its hidden layers.</param>
internal sealed record SpreadNetworkShape(int[] Hidden) : ControlShape
{
    /// <summary>These stretch the standard times and positions over a few widths of a bend.</summary>
    private const double TimeStretch = 4;
    private const double PositionStretch = 1.5;

    /// <summary>The bends lie around this time. It is late, as a drift changes fastest near the horizon.</summary>
    private const double CentralTime = 0.7;

    public override IControl Build(ControlContext context)
    {
        int dimension = context.Units.Dimension;
        Network network = context.Network(new(1 + dimension, Hidden, dimension) { Fields = 1 });
        if (network is Perceptron perceptron)
        {
            SpreadFirstLayer(perceptron, dimension);
        }

        Expr Force(Expr time, Expr position) => network.Apply(time, Expr.Join(time, position));
        return new PlainNetwork(network, Force, context.Units.Variance);
    }

    private static void SpreadFirstLayer(Perceptron network, int dimension)
    {
        using IDisposable plain = no_grad();
        Tensor weights = network.get_parameter("weight0")!;
        Tensor timeWeights = weights.select(1, 0);
        timeWeights.mul_(TimeStretch);
        weights.narrow(1, 1, dimension).mul_(PositionStretch);
        network.get_parameter("bias0")!.sub_(CentralTime * timeWeights);
    }
}
