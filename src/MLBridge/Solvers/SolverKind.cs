namespace MLBridge;

/// <summary>The method that trains a bridge.</summary>
public enum SolverKind
{
    /// <summary>The one that takes the problem and suits the options.</summary>
    Auto,

    /// <summary>Steps on a multiplier, with a drift fitted to the value gradient. Overdamped, to a potential.</summary>
    Multiplier,

    /// <summary>Iterative Markovian fitting. Overdamped, to samples.</summary>
    Matching,

    /// <summary>Newton steps on splines and a multiplier together. Underdamped.</summary>
    Newton,

    /// <summary>The paper's Algorithm 5 to the letter. Overdamped, between two potentials.</summary>
    Algorithm5,

    /// <summary>A mixture as the multiplier, and a network's potential to correct it. Overdamped.</summary>
    Mixture,

    /// <summary>The map between quantiles: the least entropy production, overdamped and on a line.</summary>
    Transport,

    /// <summary>Quasi-Newton steps on the knobs of a given potential, for the least work. Both dynamics.</summary>
    Knobs,

    /// <summary>Sinkhorn's iteration on a lattice. Overdamped, in any landscape, in up to three dimensions.</summary>
    Lattice,

    /// <summary>Policy iteration on a network for the value. Overdamped, in any landscape and dimension.</summary>
    Policy,
}
