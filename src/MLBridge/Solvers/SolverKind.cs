namespace MLBridge;

/// <summary>The method that trains a bridge.</summary>
public enum SolverKind
{
    /// <summary>The one that takes the problem and suits the options.</summary>
    Auto,

    /// <summary>A neural recipe: the paper's loop with better estimators. Overdamped, to a potential.</summary>
    Multiplier,

    /// <summary>A neural recipe: iterative Markovian fitting. Overdamped, to samples.</summary>
    Matching,

    /// <summary>Newton steps on splines and a multiplier together. Underdamped.</summary>
    Newton,

    /// <summary>A neural recipe: the paper's Algorithm 5 to the letter. Overdamped, between two potentials.</summary>
    Algorithm5,

    /// <summary>A mixture as the multiplier, and a network's potential to correct it. Overdamped.</summary>
    Mixture,

    /// <summary>The map between quantiles: the least entropy production, overdamped and on a line.</summary>
    Transport,

    /// <summary>Quasi-Newton steps on the knobs of a given potential, for the least work. Both dynamics.</summary>
    Knobs,

    /// <summary>Sinkhorn's iteration on a lattice. Overdamped, in any landscape, in up to three dimensions.</summary>
    Lattice,

    /// <summary>A neural recipe: policy iteration on the value. Overdamped, in any landscape and dimension.</summary>
    Policy,

    /// <summary>The paper's loop on a network, by the recipe that takes the problem and suits the options.</summary>
    Neural,

    /// <summary>
    /// A neural recipe: derivatives along paths, and a second network as the multiplier. Any dynamics.
    /// </summary>
    Adjoint,

    /// <summary>A neural recipe: a network's potential on top of a mixture. Overdamped.</summary>
    MixtureNetwork,

    /// <summary>A multiplier of parabolic pieces, with no network. Overdamped, between potentials on a line.</summary>
    Spline,
}
