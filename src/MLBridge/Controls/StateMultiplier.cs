using MLBridge.Compute;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Controls;

/// <summary>The size of a <see cref="StateMultiplier"/>.</summary>
/// <param name="Hidden">The widths of its hidden layers.</param>
internal sealed record StateMultiplierShape(int[] Hidden) : ControlShape
{
    public override IControl Build(ControlContext context) => new StateMultiplier(this, context);
}

/// <summary>
/// A multiplier for any dynamics: a quadratic plus a network, of the whole final state. Positions are taken in units of
/// the final end's spread.
/// </summary>
/// <remarks>Saved weights are trained for this very function, so it must stay as it is.</remarks>
internal sealed class StateMultiplier : nn.Module<Tensor, Tensor>, IMultiplier
{
    private readonly EndShape final;
    private readonly Perceptron quadratic;
    private readonly Perceptron network;

    public StateMultiplier(StateMultiplierShape shape, ControlContext context)
        : base(nameof(StateMultiplier))
    {
        final = context.To;
        int width = context.Units.StateWidth;
        quadratic = new Perceptron([width, width], context.Like, context.Seed);
        network = new Perceptron([width, .. shape.Hidden, 1], context.Like, context.Seed);
        register_module("quadratic", quadratic);
        register_module("network", network);
    }

    nn.Module IControl.Module => this;

    public Expr Apply(Expr state)
    {
        int dimension = final.Dimension;
        Expr x = (state.Slice(0, dimension) - Expr.Vector(final.Mean)) / FieldNetwork.Spread(final);
        if (state.Width > dimension)
        {
            x = Expr.Join(x, state.Slice(dimension, state.Width - dimension));
        }

        return x.Dot(quadratic.Apply(x)) + network.Apply(x);
    }

    public override Tensor forward(Tensor input) => TensorEvaluator.Apply(args => Apply(args[0]), input);
}
