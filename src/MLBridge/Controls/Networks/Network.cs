using MLBridge.Compute;
using static TorchSharp.torch;

namespace MLBridge.Controls;

/// <summary>The network within a control: a TorchSharp module, and the same function as a graph.</summary>
internal abstract class Network(string name) : nn.Module<Tensor, Tensor, Tensor>(name)
{
    /// <summary>What one value costs, in multiplications by weights.</summary>
    public virtual long Work => parameters().Sum(parameter => parameter.numel());

    /// <param name="time">From 0 to 1. It serves only for the waves of the <see cref="Architecture"/>.</param>
    /// <param name="input">All else.</param>
    public abstract Expr Apply(Expr time, Expr input);

    public override Tensor forward(Tensor input1, Tensor input2) =>
        TensorEvaluator.Apply(args => Apply(args[0], args[1]), input1, input2);

    /// <summary>
    /// A vector over its root mean square, so that a block sees numbers of order 1 however deep it lies.
    /// </summary>
    protected static Expr Normalised(Expr x)
    {
        const double LeastSquare = 1e-3;
        return x * (1 / Expr.Sqrt((x.SquaredNorm() / x.Width) + LeastSquare));
    }
}
