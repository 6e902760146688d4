using MLBridge.Compute;
using MLBridge.Paths;
using static TorchSharp.torch;

namespace MLBridge.Controls;

/// <summary>
/// A trainable protocol: a TorchSharp module from times [points, 1] and positions to ∇U, in standard units.
/// </summary>
internal abstract class Drift(string name) : nn.Module<Tensor, Tensor, Tensor>(name), IControl
{
    /// <summary>The time steps that a crowded grid needs to follow this drift's stiffest part.</summary>
    public abstract int SimulationSteps { get; }

    /// <inheritdoc cref="Problems.Units.FinestTime"/>
    public virtual double FinestTime => 0;

    /// <summary>Draws its paths without time steps; null unless they have a closed form.</summary>
    public virtual ExactTransition? Transition => null;

    /// <summary>
    /// Whether it is σ²∇log φ, in closed form, for a φ that free diffusion carries back from the horizon. It then has
    /// the least cost between its own ends, whatever its weights.
    /// </summary>
    public virtual bool IsOptimalByForm => Transition is not null;

    /// <summary>What one force costs, in multiplications by weights.</summary>
    public virtual long Work =>
        parameters().Sum(parameter => parameter.numel())
        + children().OfType<Network>().Sum(network => network.Work - network.parameters().Sum(own => own.numel()));

    nn.Module IControl.Module => this;

    /// <summary>The same function as a graph on the module's own weights.</summary>
    public abstract Expr Force(Expr time, Expr position);

    /// <summary>βU, up to a function of time, whose gradient is the force; null for a free vector field.</summary>
    public virtual Expr? Potential(Expr time, Expr position) => null;

    /// <summary>
    /// The <see cref="Problems.Units.Warmth(Expr)"/> at a time, if it may follow these weights; else null.
    /// </summary>
    public virtual Expr? TurnedWarmth(Expr time) => null;

    /// <summary>The force as the weights now stand, in the form that is quickest to compute.</summary>
    public virtual ForceField PresentForce() => Force;

    public override Tensor forward(Tensor input1, Tensor input2) =>
        TensorEvaluator.Apply(args => Force(args[0], args[1]), input1, input2);
}
