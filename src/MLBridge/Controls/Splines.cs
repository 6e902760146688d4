using MLBridge.Compute;
using MLBridge.Paths;

namespace MLBridge.Controls;

/// <summary>Cubic B-splines on equally spaced knots.</summary>
internal static class Splines
{
    /// <summary>The splines whose peaks divide the way from <paramref name="first"/> to <paramref name="last"/> evenly. They vanish two knots further out.</summary>
    public static Expr Between(Expr x, double first, double last, int count)
    {
        Expr distance = Expr.Abs(
            ((count - 1) / (last - first) * (x - first))
                - Expr.Vector(Enumerable.Range(0, count).Select(knot => (double)knot))
        );
        Expr outer = Expr.Max(2 - distance, 0),
            inner = Expr.Max(outer - 1, 0);
        return (outer * outer * outer / 6) - (2.0 / 3 * (inner * inner * inner));
    }

    /// <summary>Splines in the phase of a <see cref="Clock"/>, so crowded at both ends. They add up to 1 from time 0 to time 1.</summary>
    public static Expr OfTime(Expr time, int count) =>
        Between(Clock.AtTime(time).Phase, -1 - (2.0 / (count - 3)), 1 + (2.0 / (count - 3)), count);
}
