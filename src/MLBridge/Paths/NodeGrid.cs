using MLBridge.Compute;
using MLBridge.Problems;

namespace MLBridge.Paths;

/// <summary>
/// The times of <see cref="TimeGrid.OfPhases(Units, int)"/> as nodes, at each of which the force is taken once.
/// A path program takes one step to each node. The first has length 0 and only works out the force.
/// </summary>
internal sealed class NodeGrid
{
    public NodeGrid(Units units, int steps)
    {
        Times = TimeGrid.OfPhases(units, steps).Times;
        double[] stepsBefore = [0, .. Times.Zip(Times[1..], (earlier, later) => later - earlier)];
        double[] stepsAfter = [.. stepsBefore[1..], 0];
        Durations = [.. stepsBefore.Zip(stepsAfter, (before, after) => (before + after) / 2)];
        Time = Expr.PerStep(Times);
        Duration = Expr.PerStep(Durations);
        Span = Expr.PerStep(stepsBefore);
        NextSpan = Expr.PerStep(stepsAfter);
    }

    public double[] Times { get; }

    /// <summary>Each node's weight in the trapezoidal rule.</summary>
    public double[] Durations { get; }

    public int Nodes => Times.Length;

    /// <summary>Each node's time, within a path program.</summary>
    public Expr Time { get; }

    /// <summary>Each node's weight, within a path program.</summary>
    public Expr Duration { get; }

    /// <summary>The length of the step that leads to each node.</summary>
    public Expr Span { get; }

    /// <summary>The length of the step that leaves it.</summary>
    public Expr NextSpan { get; }
}
