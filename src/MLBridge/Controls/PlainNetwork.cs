using MLBridge.Compute;
using MLBridge.Paths;
using static TorchSharp.torch;

namespace MLBridge.Controls;

/// <summary>The paper's network.</summary>
/// <param name="Hidden">The widths of its hidden layers.</param>
internal sealed record PlainNetworkShape(int[] Hidden) : ControlShape
{
    public override IControl Build(ControlContext context)
    {
        int dimension = context.Units.Dimension;
        Network network = context.Network(new(1 + dimension, Hidden, dimension) { Fields = 1 }, silent: false);
        Expr Force(Expr time, Expr position) => network.Apply(time, Expr.Join(time, position));
        return new PlainNetwork(network, Force, context.Units.Variance);
    }
}

/// <summary>The user's own network. It gets periodic coordinates wrapped, so that its force is periodic.</summary>
internal sealed record UserNetworkShape : ControlShape
{
    public override IControl Build(ControlContext context)
    {
        nn.Module<Tensor, Tensor, Tensor> network = context.OwnNetwork();
        Func<Tensor[], Tensor> call = args => network.forward(args[0], args[1]);
        Expr Force(Expr time, Expr position) =>
            Expr.Call(call, position.Width, time, context.Units.Torus?.Wrapped(position) ?? position);
        return new PlainNetwork(network, Force, context.Units.Variance);
    }
}

/// <summary>A network from (t, q) straight to ∇U.</summary>
internal sealed class PlainNetwork : VelocityField
{
    private readonly ForceField force;

    public PlainNetwork(nn.Module network, ForceField force, double variance)
        : base(nameof(PlainNetwork), variance)
    {
        this.force = force;
        register_module("network", network);
    }

    /// <summary>
    /// Nothing tells how stiff such a network is, so it gets twice the steps that a smooth bridge needs.
    /// </summary>
    public override int SimulationSteps => 256;

    public override Expr Velocity(Clock clock, Expr position) => -Variance / 2 * force(clock.Time, position);
}
