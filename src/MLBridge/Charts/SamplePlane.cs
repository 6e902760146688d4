using MLBridge.Evaluation;
using MLBridge.Problems;
using MLBridge.References;

namespace MLBridge.Charts;

/// <summary>The plane in which a problem's samples are drawn: its first two coordinates, or their main axes.</summary>
internal sealed class SamplePlane
{
    private readonly BridgeProblem problem;
    private readonly PrincipalComponents? axes;

    /// <param name="problem">The problem, of two dimensions or more.</param>
    /// <param name="clouds">The samples that are to be seen.</param>
    public SamplePlane(BridgeProblem problem, double[][,] clouds)
    {
        this.problem = problem;
        axes = problem.Dimension == 2 || problem.Layout.Components is not null ? null : MainAxes(clouds);
        (double X, double Y)[] points = [.. clouds.SelectMany(Project)];
        UniformGrid x = Histogram.Bins(points.Select(point => point.X), 2);
        UniformGrid y = Histogram.Bins(points.Select(point => point.Y), 2);
        XLimits = (x.Low, x.High);
        YLimits = (y.Low, y.High);
    }

    public (double Low, double High) XLimits { get; }

    public (double Low, double High) YLimits { get; }

    public ChartPanel Panel(string title) => new(title, Name(0), Name(1)) { XLimits = XLimits, YLimits = YLimits };

    /// <summary>Where positions or whole states are seen.</summary>
    public (double X, double Y)[] Project(double[,] rows)
    {
        double Along(int axis, int row) =>
            axes is null
                ? rows[row, axis]
                : Enumerable.Range(0, problem.Dimension).Sum(i => (rows[row, i] - axes.Mean[i]) * axes.Axes[axis][i]);
        return [.. Enumerable.Range(0, rows.GetLength(0)).Select(row => (Along(0, row), Along(1, row)))];
    }

    /// <summary>Null if the samples lie on a line.</summary>
    private static PrincipalComponents? MainAxes(double[][,] clouds)
    {
        try
        {
            return PrincipalComponents.Fit(clouds, count: 2);
        }
        catch (InputException)
        {
            return null;
        }
    }

    private string Name(int axis) =>
        axes is null ? problem.Layout.CoordinateNames()?[axis] ?? $"q{axis + 1}" : $"main axis {axis + 1}";
}
