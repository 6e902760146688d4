namespace MLBridge.Sampling;

/// <summary>Why the draws from a potential may not stand for it. Checkpoints keep the numbers.</summary>
internal enum EndCaveat
{
    None,

    /// <summary>Independent populations of particles disagree.</summary>
    MixesBadly,

    /// <summary>It has wells that only the search finds, and the search kept finding more.</summary>
    MayMissWells,
}
