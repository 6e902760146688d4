using MLBridge.Compute;
using static TorchSharp.torch;

namespace MLBridge.Controls;

/// <summary>A <see cref="NeuralMultiplier"/> on a <see cref="NeuralRemainder"/>.</summary>
/// <param name="Hidden">The widths of the hidden layers.</param>
/// <param name="IsPlain">Whether λ is the network alone.</param>
internal sealed record NeuralMultiplierShape(int[] Hidden, bool IsPlain) : ControlShape
{
    public override IControl Build(ControlContext context)
    {
        var network = new NeuralRemainder(context, Hidden);
        return new NeuralMultiplier(network, network.Apply, IsPlain, context);
    }
}

/// <summary>A <see cref="NeuralMultiplier"/> on the user's own network.</summary>
/// <param name="IsPlain">Whether λ is the network alone.</param>
internal sealed record UserMultiplierShape(bool IsPlain) : ControlShape
{
    public override IControl Build(ControlContext context)
    {
        nn.Module<Tensor, Tensor> network = context.Place(context.Modules.Multiplier, "multiplier");
        Func<Tensor[], Tensor> call = args => network.forward(args[0]);
        return new NeuralMultiplier(network, position => Expr.Call(call, 1, position), IsPlain, context);
    }
}

/// <summary>An overdamped multiplier: the final energy and the Gaussian bridge's quadratic, plus a network.</summary>
internal sealed class NeuralMultiplier(nn.Module module, Func<Expr, Expr> learnt, bool isPlain, ControlContext context)
    : IMultiplier
{
    public nn.Module Module => module;

    public Expr Apply(Expr state) =>
        isPlain ? learnt(state) : learnt(state) + (context.To.Energy!(state) + context.Behind.StartPotential(state));
}
