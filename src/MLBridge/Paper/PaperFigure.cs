using MLBridge.Problems;
using MLBridge.References;

namespace MLBridge.Paper;

/// <summary>The numbers behind a figure of Sanders and Muratore-Ginanneschi, arXiv:2411.08518. The first two columns are t and q.</summary>
internal sealed class PaperFigure(params string[] columns)
{
    public string[] Columns => columns;

    public List<double[]> Rows { get; } = [];

    /// <summary>How far the figure is from its reference, and what it took.</summary>
    public List<(string Name, double Value)> Measures { get; } = [];

    public double[] Times => [.. Rows.Select(row => row[0]).Distinct()];

    /// <summary>A column's values at one time.</summary>
    public double[] this[string column, double time] =>
        [.. Rows.Where(row => row[0] == time).Select(row => row[Array.IndexOf(columns, column)])];

    /// <summary>Adds a row for each position: the time, the position, and a value from each of the further columns.</summary>
    public void Add(double time, double[] positions, params IEnumerable<double>[] further)
    {
        double[][] values = Array.ConvertAll(further, column => column.ToArray());
        Rows.AddRange(positions.Select((q, i) => (double[])[time, q, .. values.Select(column => column[i])]));
    }

    /// <summary>The L1 distance between two densities on evenly spaced positions, at one time.</summary>
    public double Distance(string column, string reference, double time) =>
        (this["q", time][1] - this["q", time][0])
        * this[column, time].Zip(this[reference, time], (a, b) => Math.Abs(a - b)).Sum();

    /// <summary>The root mean square of a column's miss, relative to that of its reference, over all rows.</summary>
    public double RelativeError(string column, string reference, string? weight = null)
    {
        double Cell(double[] row, string? name) => name is null ? 1 : row[Array.IndexOf(columns, name)];
        return Math.Sqrt(
            Rows.Sum(row => Cell(row, weight) * Math.Pow(Cell(row, column) - Cell(row, reference), 2))
                / Rows.Sum(row => Cell(row, weight) * Math.Pow(Cell(row, reference), 2))
        );
    }
}

/// <summary>What several of the figures have in common.</summary>
internal static class Settings
{
    public const string OneWell = "(q - 1)^4 / 4",
        TwoWells = "(q^2 - 1)^2 / 4";

    /// <summary>The paper's estimators: free paths, and plain Euler steps.</summary>
    public static EstimatorOptions Plain(int paths, double step) =>
        new()
        {
            Paths = paths,
            Step = step,
            Extrapolate = false,
            Proposal = Proposal.Free,
        };

    public static double[] Spaced(double low, double high, int count) => new UniformGrid(low, high, count).Positions();

    /// <summary>Six times from 0 to the horizon, as they would be typed.</summary>
    public static double[] Panels(double horizon) =>
        Array.ConvertAll(Spaced(0, horizon, 6), time => Math.Round(time, 10));

    /// <summary>Every position with every momentum, the momenta running fastest; with no momenta, the positions alone.</summary>
    public static double[,] States(double[] positions, double[]? momenta = null) =>
        MathNet
            .Numerics.LinearAlgebra.CreateMatrix.DenseOfRowArrays(
                positions.SelectMany(q =>
                    momenta?.Select(p => new[] { q, p })
                    ??
                    [
                        [q],
                    ]
                )
            )
            .ToArray();

    public static double[] Always(double time, double[,] states) => [.. Enumerable.Repeat(time, states.GetLength(0))];

    /// <summary>Units that leave positions as they are.</summary>
    public static Units Unscaled(Dynamics dynamics, double horizon) => new(dynamics, horizon, [0], 1);
}
