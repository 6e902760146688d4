using MLBridge.Compute;
using MLBridge.Paths;

namespace MLBridge.Controls;

/// <summary>Cubic B-splines on equally spaced knots.</summary>
internal static class Splines
{
    /// <summary>Splines whose peaks are spaced evenly from first to last. Each vanishes two knots away.</summary>
    public static Expr Between(Expr x, double first, double last, int count)
    {
        Expr distance = Expr.Abs(KnotsFromPeaks(x, first, last, count));

        // B = ((2 − distance)₊³ − 4 (1 − distance)₊³) / 6.
        Expr outer = Expr.Max(2 - distance, 0);
        Expr inner = Expr.Max(outer - 1, 0);
        return (outer * outer * outer / 6) - (2.0 / 3 * (inner * inner * inner));
    }

    /// <summary>The integral of each spline of <see cref="Between"/>, from its peak to x.</summary>
    public static Expr Integrals(Expr x, double first, double last, int count)
    {
        Expr offset = KnotsFromPeaks(x, first, last, count);
        Expr side = 1 - (2 * Expr.Less(offset, 0));
        Expr outer = Expr.Max(2 - (side * offset), 0);
        Expr inner = Expr.Max(outer - 1, 0);
        Expr beyond = (Expr.Power(outer, 4) / 24) - (Expr.Power(inner, 4) / 6);
        return (last - first) / (count - 1) * side * (0.5 - beyond);
    }

    /// <summary>Splines in the phase of a <see cref="Clock"/>, so crowded at both ends. They add up to 1.</summary>
    public static Expr OfTime(Expr time, int count)
    {
        // The phase runs from −1 to 1, and one peak lies beyond each end.
        double spacing = 2.0 / (count - 3);
        return Between(Clock.AtTime(time).Phase, -1 - spacing, 1 + spacing, count);
    }

    private static Expr KnotsFromPeaks(Expr x, double first, double last, int count)
    {
        Expr inKnots = (count - 1) / (last - first) * (x - first);
        return inKnots - Expr.Vector(Enumerable.Range(0, count).Select(knot => (double)knot));
    }
}
