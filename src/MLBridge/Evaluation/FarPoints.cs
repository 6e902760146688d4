using MLBridge.Sampling;
using MLBridge.Solutions;
using static System.FormattableString;

namespace MLBridge.Evaluation;

/// <summary>Finds points far outside all paths of a bridge, where training saw nothing.</summary>
internal sealed class FarPoints
{
    /// <summary>The standard deviations that an end spans each way: one Gaussian draw in 16,000 is beyond.</summary>
    private const double EndDeviations = 4;

    /// <summary>Far is beyond the span by this share of it, which leaves room for tails and a plot's grid.</summary>
    private const double Margin = 0.5;

    /// <summary>With the margin, the span need not be known well.</summary>
    private const int Paths = 256;

    private readonly BridgeProblem problem;
    private readonly double[] lows;
    private readonly double[] highs;

    private FarPoints(BridgeProblem problem)
    {
        this.problem = problem;
        lows = [.. Enumerable.Repeat(double.PositiveInfinity, problem.Dimension)];
        highs = [.. Enumerable.Repeat(double.NegativeInfinity, problem.Dimension)];
    }

    /// <summary>What to tell the user of some positions, one a row; null if none is far.</summary>
    public static string? Warning(Timeline timeline, double[,] positions)
    {
        var span = new FarPoints(timeline.Problem);
        foreach (TrainedLeg leg in timeline.Legs)
        {
            span.Include(leg.Solution.Initial, leg.Leg.Problem.Initial, leg);
            span.Include(leg.Solution.Final, leg.Leg.Problem.Final, leg);
        }

        // Most tables lie near the ends, and then no path need be drawn.
        if (span.Describe(positions) is null)
        {
            return null;
        }

        foreach (TrainedLeg leg in timeline.Legs)
        {
            span.Include(PathExtremes.Of(leg.Solution, Paths));
        }

        return span.Describe(positions);
    }

    private void Include(Marginal boundary, End end, TrainedLeg leg)
    {
        var corners = new double[2, problem.Dimension];
        for (int axis = 0; axis < problem.Dimension; axis++)
        {
            double reach = EndDeviations * Math.Sqrt(boundary.Covariance[axis, axis]);
            corners[0, axis] = boundary.Mean[axis] - reach;
            corners[1, axis] = boundary.Mean[axis] + reach;
        }

        Include(end.Points is { } samples ? Centred(samples) : leg.Units.ToUser(corners));
    }

    private void Include(double[,] rows)
    {
        for (int row = 0; row < rows.GetLength(0); row++)
        {
            for (int axis = 0; axis < lows.Length; axis++)
            {
                lows[axis] = double.MinNumber(lows[axis], rows[row, axis]);
                highs[axis] = double.MaxNumber(highs[axis], rows[row, axis]);
            }
        }
    }

    private string? Describe(double[,] given)
    {
        double[,] positions = Centred(given);
        int FarAxis(int row) =>
            Enumerable.Range(0, lows.Length).FirstOrDefault(axis => IsFar(positions[row, axis], axis), -1);
        int[] far = [.. Enumerable.Range(0, positions.GetLength(0)).Where(row => FarAxis(row) >= 0)];
        if (far is not [var first, ..])
        {
            return null;
        }

        int axis = FarAxis(first);
        string name = problem.Layout.CoordinateNames()?[axis] ?? (lows.Length == 1 ? "q" : $"q{axis + 1}");
        return $"{far.Length} of the {positions.GetLength(0)} points lie far outside all paths of the run, where its "
            + Invariant($"force is an extrapolation. Point {first + 1} has {name} = {positions[first, axis]:G4}, ")
            + Invariant(
                $"and the paths keep to about {lows[axis]:G3} to {highs[axis]:G3}. Check the units and columns."
            );
    }

    private bool IsFar(double position, int axis)
    {
        double beyond = Math.Max(lows[axis] - position, position - highs[axis]);
        return problem.Dynamics.Torus?[axis] is null && beyond > Margin * (highs[axis] - lows[axis]);
    }

    private double[,] Centred(double[,] positions) => problem.Centre?.Removed(positions) ?? positions;
}
