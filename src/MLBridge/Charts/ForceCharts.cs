using MLBridge.Evaluation;
using MLBridge.Platform;
using MLBridge.References;

namespace MLBridge.Charts;

/// <summary>A force in the plane as arrows, over its potential or, if it has none, over the paths' density.</summary>
internal sealed class ForceCharts
{
    /// <summary>The cells of a map along each axis, and those from one arrow to the next.</summary>
    private const int Cells = 84;
    private const int CellsPerArrow = 5;

    /// <summary>This many paths at each time show their range well enough.</summary>
    private const int RangePaths = 4000;

    /// <summary>Each pass averages 3 × 3 cells. A few close the holes that sampling leaves in a histogram.</summary>
    private const int SmoothingPasses = 3;

    /// <summary>A cell counts as visited from this share of the fullest, so that a stray path does not count.</summary>
    private const double VisitedShare = 0.01;

    /// <summary>The arrow at this quantile of length reaches its neighbour, so that few overlap.</summary>
    private const double LongArrow = 0.9;

    private readonly TrainedLeg leg;
    private readonly (string X, string Y) names;
    private readonly UniformGrid xGrid;
    private readonly UniformGrid yGrid;

    /// <param name="leg">The bridge.</param>
    /// <param name="course">The states of paths at all times, which the panels are to cover.</param>
    /// <param name="xName">The first coordinate.</param>
    /// <param name="yName">The second.</param>
    public ForceCharts(TrainedLeg leg, double[][,] course, string xName, string yName)
    {
        UniformGrid Covering(int axis) =>
            Histogram.Bins(course.SelectMany(states => states.Column(axis).Take(RangePaths)), Cells);
        this.leg = leg;
        names = (xName, yName);
        xGrid = Covering(0);
        yGrid = Covering(1);
    }

    /// <summary>The panel of a time, drawn where the paths then are.</summary>
    public ChartPanel At(double time, double[,] states)
    {
        double[,] density = Smoothed(Histogram.Density(states.Column(0), states.Column(1), xGrid, yGrid));
        double least = VisitedShare * density.Cast<double>().Max();
        IEnumerable<int> all = Enumerable.Range(0, Cells);
        Cell[] visited = [.. from i in all from j in all where density[i, j] >= least select new Cell(i, j)];

        bool hasPotential = leg.Outer.HasPotential;
        double[] values = hasPotential
            ? Energies(time, visited)
            : Array.ConvertAll(visited, cell => density[cell.I, cell.J]);
        var map = new ChartMap(hasPotential ? "U" : "density", xGrid.Positions(), yGrid.Positions(), (_, _) =>
            double.NaN
        );
        foreach ((Cell cell, double value) in visited.Zip(values))
        {
            map.Values[cell.I, cell.J] = value;
        }

        Cell[] tails = Array.FindAll(visited, cell => cell.I % CellsPerArrow == 0 && cell.J % CellsPerArrow == 0);
        var panel = new ChartPanel(PortraitCharts.Moment(time), names.X, names.Y)
        {
            Map = map,
            XLimits = (xGrid.Low, xGrid.High),
            YLimits = (yGrid.Low, yGrid.High),
        };
        return tails is [] ? panel : panel.Add(Arrows(time, tails));
    }

    private static double[,] Smoothed(double[,] density)
    {
        for (int pass = 0; pass < SmoothingPasses; pass++)
        {
            double[,] next = new double[Cells, Cells];
            for (int i = 1; i < Cells - 1; i++)
            {
                for (int j = 1; j < Cells - 1; j++)
                {
                    double Row(int row) => density[row, j - 1] + density[row, j] + density[row, j + 1];
                    next[i, j] = (Row(i - 1) + Row(i) + Row(i + 1)) / 9;
                }
            }

            density = next;
        }

        return density;
    }

    /// <summary>U above its least value among the cells.</summary>
    private double[] Energies(double time, Cell[] cells)
    {
        double[] energies = leg.Potential(Array.ConvertAll(cells, _ => time), Positions(cells)).Column(0);
        double least = energies.Where(double.IsFinite).DefaultIfEmpty().Min();
        return Array.ConvertAll(energies, energy => energy - least);
    }

    /// <summary>Lengths are measured in cells, so that both axes count as they are seen.</summary>
    private ChartSeries Arrows(double time, Cell[] cells)
    {
        double[,] tails = Positions(cells);
        double[,] gradients = leg.Gradient(Array.ConvertAll(cells, _ => time), tails);
        double Length(int row) => double.Hypot(gradients[row, 0] / xGrid.Spacing, gradients[row, 1] / yGrid.Spacing);
        double[] lengths = [.. Enumerable.Range(0, cells.Length).Select(Length).Order()];
        double typical = lengths[(int)(LongArrow * lengths.Length)];
        double scale = typical > 0 ? CellsPerArrow / typical : 0;
        double[] Along(int axis) =>
            [
                .. cells.SelectMany(
                    (_, row) => new[] { tails[row, axis], tails[row, axis] - (scale * gradients[row, axis]) }
                ),
            ];
        return new ChartSeries(SeriesStyle.Arrows, Along(0), Along(1), "force −∇U, scaled", Colours.Background);
    }

    private double[,] Positions(Cell[] cells)
    {
        double[,] rows = new double[cells.Length, 2];
        foreach ((int row, Cell cell) in cells.Index())
        {
            rows[row, 0] = xGrid.Low + (cell.I * xGrid.Spacing);
            rows[row, 1] = yGrid.Low + (cell.J * yGrid.Spacing);
        }

        return rows;
    }

    private readonly record struct Cell(int I, int J);
}
