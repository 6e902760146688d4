using System.ComponentModel;
using System.ComponentModel.DataAnnotations;
using MLBridge.Controls;
using static TorchSharp.torch;

namespace MLBridge;

/// <summary>How the gradient of the value function, which the drift is fitted to, is estimated.</summary>
public enum GradientEstimator
{
    /// <summary>The most accurate one for the problem.</summary>
    Auto,

    /// <summary>The Bismut–Elworthy–Li formula, as in the paper.</summary>
    Bel,

    /// <summary>Derivatives carried backward along each path.</summary>
    Pathwise,

    /// <summary>Pathwise, with a control variate that removes the variance at the optimum. Overdamped only.</summary>
    Controlled,

    /// <summary>Paths weighed by Girsanov's formula, with no time-step bias. Overdamped, in few dimensions.</summary>
    Weighted,
}

/// <summary>How the final density, which moves the multiplier, is estimated.</summary>
public enum DensityEstimator
{
    /// <summary>The most accurate one for the problem.</summary>
    Auto,

    /// <summary>
    /// The density that the multiplier implies, by Girsanov's formula against the free diffusion. Overdamped only.
    /// </summary>
    Implied,

    /// <summary>The density that the network reaches, by Girsanov's formula over steered paths.</summary>
    Girsanov,

    /// <summary>The density that the network reaches, by Girsanov's formula over free paths, as in the paper.</summary>
    Free,

    /// <summary>No density: the ends of forward paths stand for it.</summary>
    Forward,
}

/// <summary>
/// How a bridge is trained. The <c>training</c> section of a config. What is null follows from the problem.
/// </summary>
public sealed record TrainingOptions
{
    /// <summary>The method that trains the bridge.</summary>
    [Description("The method that trains the bridge.")]
    public SolverKind Solver { get; init; }

    /// <summary>The largest terminal error, beyond its noise, with which a bridge counts as converged.</summary>
    [Description("The largest terminal error, beyond its noise, with which a bridge counts as converged.")]
    [Range(1e-6, 2)]
    public double? Tolerance { get; init; }

    /// <summary>
    /// The budget: how often the last phase is repeated, longer and with finer steps, while the tolerance is not met.
    /// </summary>
    [Description(
        "The budget: how often the last phase is repeated, longer and with finer steps, while the tolerance is not met."
    )]
    [Range(0, 8)]
    public int? Refinements { get; init; }

    /// <summary>Time steps of a path, before any refinement.</summary>
    [Description("Time steps of a path, before any refinement.")]
    [Range(2, 10_000)]
    public int? Steps { get; init; }

    /// <summary>Paths walked in an iteration.</summary>
    [Description("Paths walked in an iteration.")]
    [Range(64, 1_000_000)]
    public int? Paths { get; init; }

    /// <summary>Points in the batch of one update.</summary>
    [Description("Points in the batch of one update.")]
    [Range(16, 1_000_000)]
    public int? Batch { get; init; }

    /// <summary>The estimator of the value gradient.</summary>
    [Description("The estimator of the value gradient, which the drift is fitted to.")]
    public GradientEstimator Gradient { get; init; }

    /// <summary>The estimator of the final density.</summary>
    [Description("The estimator of the final density, which moves the multiplier.")]
    public DensityEstimator Density { get; init; }

    /// <summary>Whether to start from a rough solution instead of from nothing.</summary>
    [Description("Whether to start from a rough solution instead of from nothing.")]
    public bool WarmStart { get; init; } = true;

    /// <summary>The share of an end's samples that is kept out of training, to stop in time and to judge by.</summary>
    [Description("The share of an end's samples that is kept out of training, to stop in time and to judge by.")]
    [Range(0.01, 0.5)]
    public double Holdout { get; init; } = 0.1;

    /// <summary>The drift network.</summary>
    [Description("The drift network.")]
    public NetworkOptions Network { get; init; } = new();

    /// <summary>The Lagrange multiplier.</summary>
    [Description("The Lagrange multiplier.")]
    public MultiplierOptions Multiplier { get; init; } = new();

    /// <summary>The schedule. By default, a short phase of SGD and then Adam.</summary>
    [Description("The schedule. By default, a short phase of SGD and then Adam.")]
    public IReadOnlyList<Phase>? Phases { get; init; }

    /// <summary>A run whose weights training starts from. Its problem and its schedule may differ.</summary>
    [Description("A run whose weights training starts from. Its problem and its schedule may differ.")]
    public string? From { get; init; }

    /// <summary>The user's own modules. One that a function gives is made anew each time.</summary>
    internal UserModules Modules =>
        new(Network.Module ?? Network.CreateModule?.Invoke(), Multiplier.Module) { Script = Network.File };
}

/// <summary>The family of functions that the multiplier is taken from.</summary>
public enum MultiplierKind
{
    /// <summary>A polynomial, unless it would have too many terms; a spline between potentials on a line.</summary>
    Auto,

    /// <summary>A polynomial, continued linearly outside the bulk of the final end.</summary>
    Polynomial,

    /// <summary>A neural network.</summary>
    Neural,

    /// <summary>Parabolic pieces, which give the drift in closed form. For two potentials on a line.</summary>
    Spline,
}

/// <summary>The shape of the Lagrange multiplier.</summary>
public sealed record MultiplierOptions
{
    /// <summary>A polynomial, a network or a spline.</summary>
    [Description("A polynomial, a network or a spline.")]
    public MultiplierKind Kind { get; init; }

    /// <summary>The degree of the polynomial.</summary>
    [Description("The degree of the polynomial.")]
    [Range(1, 64)]
    public int? Degree { get; init; }

    /// <summary>
    /// Whether the multiplier is the polynomial or network alone, as in the paper, instead of βU of the final end plus
    /// it.
    /// </summary>
    [Description(
        "Whether the multiplier is the polynomial or network alone, as in the paper, "
            + "instead of adding to the final energy."
    )]
    public bool Plain { get; init; }

    /// <summary>
    /// Your own network, trained in place. It maps standardised positions [points, dimension] to [points, 1].
    /// </summary>
    public nn.Module<Tensor, Tensor>? Module { get; init; }
}
