namespace MLBridge.Cli;

/// <summary>The times and states of a table that a user gave with <c>--at</c>.</summary>
internal sealed class PointTable
{
    private readonly NumberTable table;

    /// <param name="table">A time and then a state in each row.</param>
    public PointTable(NumberTable table)
    {
        this.table = table;
        Times = new double[table.Rows.GetLength(0)];
        States = new double[Times.Length, table.Columns.Count - 1];
        for (int row = 0; row < Times.Length; row++)
        {
            Times[row] = table.Rows[row, 0];
            for (int column = 0; column < States.GetLength(1); column++)
            {
                States[row, column] = table.Rows[row, column + 1];
            }
        }
    }

    public double[] Times { get; }

    public double[,] States { get; }

    public TextColumn? Ids => table.Ids;

    /// <summary>The points with further columns, whose cells are given by row and column.</summary>
    public NumberTable With(string[] names, Func<int, int, double> cell)
    {
        int given = table.Columns.Count;
        var rows = new double[Times.Length, given + names.Length];
        for (int row = 0; row < Times.Length; row++)
        {
            for (int column = 0; column < rows.GetLength(1); column++)
            {
                rows[row, column] = column < given ? table.Rows[row, column] : cell(row, column - given);
            }
        }

        return new NumberTable([.. table.Columns, .. names], rows);
    }
}
