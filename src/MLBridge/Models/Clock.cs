using MLBridge.Formulas;

namespace MLBridge.Models;

/// <summary>
/// A time in [0, 1] with what remains of it, each accurate even where it is tiny. Its phase √t − √(1 − t) runs from −1 to
/// 1; equal steps of the phase crowd at both ends, where the drift of a bridge is stiff.
/// </summary>
internal sealed record Clock(Expr Time, Expr Remaining, Expr Phase)
{
    public static Clock AtTime(Expr time) => new(time, 1 - time, Expr.Sqrt(Expr.Max(time, 0)) - Expr.Sqrt(Expr.Max(1 - time, 0)));

    public static Clock AtPhase(Expr phase)
    {
        Expr sum = Expr.Sqrt(2 - (phase * phase)), root = (sum + phase) / 2, rest = (sum - phase) / 2;
        return new Clock(root * root, rest * rest, phase);
    }

    /// <summary>The times of a crowded grid, from 0 to 1.</summary>
    public static double[] Grid(int steps) =>
        [0, .. AtPhase(Expr.PerStep(Enumerable.Range(1, steps).Select(n => (2.0 * n / steps) - 1))).Time.Numbers!.Values[..^1], 1];
}
