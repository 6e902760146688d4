using MLBridge.Formulas;
using static TorchSharp.torch;

namespace MLBridge.Models;

/// <summary>An overdamped protocol, held as the velocity b = −(σ²/2) F that it gives.</summary>
internal abstract class VelocityField(string name, double variance) : Drift(name)
{
    protected double Variance { get; } = variance;

    public abstract Expr Velocity(Clock clock, Expr position);

    /// <summary>The size of the velocities that the network has to learn at a time.</summary>
    public virtual Expr Scale(Clock clock) => Math.Max(1, Variance / 2);

    public override Expr Force(Expr time, Expr position) => -2 / Variance * Velocity(Clock.AtTime(time), position);
}

/// <summary>A network from (t, q) straight to ∇U: the paper's, or one of the user's own.</summary>
internal sealed class PlainNetwork : VelocityField
{
    private readonly Func<Expr, Expr, Expr> force;

    public PlainNetwork(Perceptron network, double variance)
        : base(nameof(PlainNetwork), variance)
    {
        register_module("network", network);
        force = (time, position) => network.Apply(Expr.Join(time, position));
    }

    public PlainNetwork(nn.Module<Tensor, Tensor, Tensor> network, double variance)
        : base(nameof(PlainNetwork), variance)
    {
        register_module("network", network);
        Func<Tensor[], Tensor> call = args => network.forward(args[0], args[1]);
        force = (time, position) => Expr.Call(call, position.Width, time, position);
    }

    public override Expr Velocity(Clock clock, Expr position) => -Variance / 2 * force(clock.Time, position);
}
