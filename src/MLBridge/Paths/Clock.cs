using MLBridge.Compute;

namespace MLBridge.Paths;

/// <summary>
/// A time in [0, 1] with what remains of it, each accurate even where it is tiny. Its phase √t − √(1 − t) runs from −1
/// to 1; equal steps of the phase crowd at both ends, where the drift of a bridge is stiff.
/// </summary>
internal sealed record Clock(Expr Time, Expr Remaining, Expr Phase)
{
    public static Clock AtTime(Expr time) =>
        new(time, 1 - time, Expr.Sqrt(Expr.Max(time, 0)) - Expr.Sqrt(Expr.Max(1 - time, 0)));

    public static Clock AtPhase(Expr phase)
    {
        Expr sum = Expr.Sqrt(2 - (phase * phase));
        Expr root = (sum + phase) / 2;
        Expr rest = (sum - phase) / 2;
        return new Clock(root * root, rest * rest, phase);
    }

    /// <summary>The same moment, for a walk from the other end.</summary>
    public Clock Reversed() => new(Remaining, Time, -Phase);

    /// <summary>The time until a later moment, from whichever end is nearer.</summary>
    public Expr Until(Clock later) =>
        Expr.Max(Expr.Select(Expr.Less(Phase, 0), later.Time - Time, Remaining - later.Remaining), 0);
}
