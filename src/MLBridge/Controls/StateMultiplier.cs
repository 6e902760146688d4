using MLBridge.Compute;
using MLBridge.Problems;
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
    private readonly Torus? torus;
    private readonly Perceptron quadratic;
    private readonly Perceptron network;

    public StateMultiplier(StateMultiplierShape shape, ControlContext context)
        : base(nameof(StateMultiplier))
    {
        final = context.To;
        torus = context.Units.Torus;
        int width = Inputs(Expr.Input(context.Units.StateWidth)).Width;
        quadratic = new Perceptron([width, width], context.Like, context.Seed);
        network = new Perceptron([width, .. shape.Hidden, 1], context.Like, context.Seed);
        register_module("quadratic", quadratic);
        register_module("network", network);
    }

    nn.Module IControl.Module => this;

    public Expr Apply(Expr state)
    {
        Expr x = Inputs(state);
        return x.Dot(quadratic.Apply(x)) + network.Apply(x);
    }

    public override Tensor forward(Tensor input) => TensorEvaluator.Apply(args => Apply(args[0]), input);

    private Expr Inputs(Expr state)
    {
        int dimension = final.Dimension;
        Expr position = state.Slice(0, dimension);
        Expr x = (position - Expr.Vector(final.Mean)) / FieldNetwork.Spread(final);
        x = torus?.Inputs(position, x) ?? x;
        return state.Width > dimension ? Expr.Join(x, state.Slice(dimension, state.Width - dimension)) : x;
    }
}
