namespace MLBridge;

/// <summary>Whether a trained bridge meets its final end.</summary>
public enum Verdict
{
    /// <summary>
    /// Training is unfinished, or a check finds a miss beyond the tolerance that noise cannot explain.
    /// </summary>
    NotConverged,

    /// <summary>No miss is proved, but the evidence is too weak to rule one out.</summary>
    Undecided,

    /// <summary>
    /// Every check is within the tolerance, and could have seen a miss of the kind that it looks for.
    /// </summary>
    Converged,
}

/// <summary>The verdict as files and messages spell it.</summary>
internal static class VerdictNames
{
    public static string Key(this Verdict verdict) =>
        verdict switch
        {
            Verdict.Converged => "converged",
            Verdict.Undecided => "undecided",
            _ => "not_converged",
        };

    public static string Words(this Verdict verdict) => verdict.Key().Replace('_', ' ');
}
