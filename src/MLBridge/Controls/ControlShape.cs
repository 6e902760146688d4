using System.Text.Json.Serialization;
using MLBridge.Compute;
using static TorchSharp.torch;

namespace MLBridge.Controls;

/// <summary>
/// All that fixes a control apart from its weights. A checkpoint stores it, so no default has a say in how a trained
/// control is rebuilt. A kind's name and the meaning of its fields must never change.
/// </summary>
[JsonPolymorphic(TypeDiscriminatorPropertyName = "kind")]
[JsonDerivedType(typeof(BridgeNetworkShape), "bridge_network")]
[JsonDerivedType(typeof(PlainNetworkShape), "plain_network")]
[JsonDerivedType(typeof(SpreadNetworkShape), "spread_network")]
[JsonDerivedType(typeof(UserNetworkShape), "user_network")]
[JsonDerivedType(typeof(MixtureShape), "mixture")]
[JsonDerivedType(typeof(ParticleShape), "particle_network")]
[JsonDerivedType(typeof(RidgeShape), "ridge_splines")]
[JsonDerivedType(typeof(SplineVelocityShape), "spline_velocity")]
[JsonDerivedType(typeof(SplineMultiplierShape), "spline_multiplier")]
[JsonDerivedType(typeof(PolynomialMultiplierShape), "polynomial_multiplier")]
[JsonDerivedType(typeof(WalledPolynomialShape), "walled_polynomial")]
[JsonDerivedType(typeof(NeuralMultiplierShape), "neural_multiplier")]
[JsonDerivedType(typeof(UserMultiplierShape), "user_multiplier")]
[JsonDerivedType(typeof(PhaseMultiplierShape), "phase_multiplier")]
[JsonDerivedType(typeof(QuantileDriftShape), "quantile_drift")]
[JsonDerivedType(typeof(KnobShape), "knobs")]
[JsonDerivedType(typeof(LatticeShape), "lattice")]
[JsonDerivedType(typeof(ValueNetworkShape), "value_network")]
[JsonDerivedType(typeof(FieldNetworkShape), "field_network")]
[JsonDerivedType(typeof(DenoiserShape), "denoiser")]
[JsonDerivedType(typeof(StateMultiplierShape), "state_multiplier")]
internal abstract record ControlShape
{
    /// <summary>That of its main network, if it has one and that is not the plain one.</summary>
    public Architecture? Architecture { get; init; }

    /// <summary>The control with its first weights.</summary>
    public abstract IControl Build(ControlContext context);
}

/// <summary>A function with weights to be trained.</summary>
internal interface IControl
{
    /// <summary>Holds the weights, under the names that they have in a checkpoint.</summary>
    nn.Module Module { get; }
}

/// <summary>A Lagrange multiplier: the terminal cost under which the best drift meets an end.</summary>
internal interface IMultiplier : IControl
{
    /// <summary>λ at a final state, up to a constant.</summary>
    Expr Apply(Expr state);
}
