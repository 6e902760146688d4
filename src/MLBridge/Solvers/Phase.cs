using System.ComponentModel;
using System.ComponentModel.DataAnnotations;

namespace MLBridge;

/// <summary>
/// A stretch of training. Each iteration walks paths, moves the multiplier, and then updates the networks.
/// </summary>
public sealed record Phase
{
    /// <summary>The optimizer of the networks.</summary>
    [Description("The optimizer of the networks.")]
    public OptimizerKind Optimizer { get; init; }

    /// <summary>The learning rate at the start of the phase.</summary>
    [Description("The learning rate at the start of the phase.")]
    [Range(0, 1e6)]
    public double LearningRate { get; init; } = 3e-3;

    /// <summary>
    /// The factor by which the learning rate falls over the phase, along a half cosine. 1 keeps it constant.
    /// </summary>
    [Description(
        "The factor by which the learning rate falls over the phase, along a half cosine. 1 keeps it constant."
    )]
    [Range(0.0, 1.0)]
    public double Decay { get; init; } = 1;

    /// <summary>
    /// The multiplier's step γ₁ at the start of the phase. It falls with the learning rate, but at most to a tenth.
    /// </summary>
    [Description(
        "The multiplier's step at the start of the phase. It falls with the learning rate, but at most to a tenth."
    )]
    [Range(0.0, 2.0)]
    public double MultiplierStep { get; init; } = 0.5;

    /// <summary>The number of iterations.</summary>
    [Description("The number of iterations.")]
    [Range(1, 10_000_000)]
    public int Iterations { get; init; } = 20;

    /// <summary>Updates of the networks in each iteration.</summary>
    [Description("Updates of the networks in each iteration.")]
    [Range(0, 1_000_000)]
    public int Updates { get; init; } = 100;
}
