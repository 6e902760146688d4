namespace MLBridge;

/// <summary>The verdict on a trained bridge, with its grounds and what to do about it.</summary>
public sealed class Assessment
{
    internal Assessment(
        Verdict verdict,
        string measure,
        double? smallestVisibleMiss,
        string reason,
        IReadOnlyList<string> advice
    )
    {
        Verdict = verdict;
        Measure = measure;
        SmallestVisibleMiss = smallestVisibleMiss;
        Reason = reason;
        Advice = advice;
    }

    /// <summary>Whether the bridge meets its final end.</summary>
    public Verdict Verdict { get; }

    /// <summary>
    /// The measure of <see cref="SmallestVisibleMiss"/>: <c>L1</c>, <c>joint L1</c>, <c>KS</c>, <c>imbalance</c> or,
    /// for knobs, <c>excess work</c>.
    /// </summary>
    public string Measure { get; }

    /// <summary>
    /// A miss of the final end below this could have passed unseen. For <c>KS</c> a larger miss in the joint shape can
    /// pass too, if no classifier learns it. Null while training is unfinished.
    /// </summary>
    public double? SmallestVisibleMiss { get; }

    /// <summary>The grounds for the verdict, in a sentence.</summary>
    public string Reason { get; }

    /// <summary>The causes that were found, each with its remedy, and what else is worth knowing of the data.</summary>
    public IReadOnlyList<string> Advice { get; }
}
