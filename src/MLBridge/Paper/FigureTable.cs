namespace MLBridge.Paper;

/// <summary>The numbers behind one of the paper's figures. The first two columns are t and q.</summary>
internal sealed class FigureTable(params string[] columns)
{
    public string[] Columns => columns;

    public List<double[]> Rows { get; } = [];

    /// <summary>How far the figure is from its reference, and what it took.</summary>
    public OrderedDictionary<string, double> Measures { get; } = [];

    public double[] Times => [.. Rows.Select(row => Cell(row, "t")).Distinct()];

    /// <summary>A column's values at one time.</summary>
    public double[] this[string column, double time] =>
        [.. Rows.Where(row => Cell(row, "t") == time).Select(row => Cell(row, column))];

    /// <summary>Adds a row for each position: the time, the position, and a value of each further column.</summary>
    public void Add(double time, double[] positions, params IEnumerable<double>[] further)
    {
        double[][] values = Array.ConvertAll(further, column => column.ToArray());
        foreach ((int i, double q) in positions.Index())
        {
            Rows.Add([time, q, .. values.Select(column => column[i])]);
        }
    }

    /// <summary>The L1 distance between two densities on evenly spaced positions, at one time.</summary>
    public double Distance(string column, string reference, double time)
    {
        double[] q = this["q", time];
        double spacing = q[1] - q[0];
        return spacing * this[column, time].Zip(this[reference, time], (a, b) => Math.Abs(a - b)).Sum();
    }

    /// <summary>The root mean square of a column's miss, relative to that of its reference, over all rows.</summary>
    public double RelativeError(string column, string reference, string? weight = null)
    {
        double Weight(double[] row) => weight is null ? 1 : Cell(row, weight);
        double miss = Rows.Sum(row => Weight(row) * Math.Pow(Cell(row, column) - Cell(row, reference), 2));
        double size = Rows.Sum(row => Weight(row) * Math.Pow(Cell(row, reference), 2));
        return Math.Sqrt(miss / size);
    }

    private double Cell(double[] row, string column) => row[Array.IndexOf(columns, column)];
}
