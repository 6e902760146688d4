namespace MLBridge.Problems;

/// <summary>The part of a problem between two neighbouring times at which the density is given.</summary>
/// <param name="Index">Its place among the legs, from 0.</param>
/// <param name="From">When it begins, on the user's clock.</param>
/// <param name="To">When it ends.</param>
/// <param name="Problem">The two-ended problem. Whatever solves it counts time from the leg's beginning.</param>
internal sealed record Leg(int Index, double From, double To, BridgeProblem Problem)
{
    /// <summary>As messages and reports call it: "leg 2 (t = 3 to 4)".</summary>
    public string Name => FormattableString.Invariant($"leg {Index + 1} (t = {From:G6} to {To:G6})");
}
