using MLBridge.Estimators;
using MLBridge.Tables;
using MLBridge.Text;

namespace MLBridge.Cli;

/// <summary>The times and states of a table that a user gave with <c>--at</c>.</summary>
internal sealed record PointTable(string[] Columns, double[] Times, double[,] States)
{
    /// <exception cref="InputException">A column is missing, or a time lies outside the horizon.</exception>
    public static PointTable Read(string path, Dynamics dynamics, int dimension, double horizon)
    {
        Table table = Table.Read(path);
        string[] columns = ["t", .. ColumnNames.State(dynamics, dimension)];
        double[,] rows = table.Select(columns),
            states = new double[table.Rows, columns.Length - 1];
        var times = new double[table.Rows];
        for (int row = 0; row < table.Rows; row++)
        {
            times[row] = Queries.IsWithin(rows[row, 0], horizon)
                ? rows[row, 0]
                : throw UserText.Error(
                    table.Place(row),
                    FormattableString.Invariant($"t is {rows[row, 0]}. Give a time from 0 to the horizon, {horizon}.")
                );
            Array.Copy(rows, (row * columns.Length) + 1, states, row * (columns.Length - 1), columns.Length - 1);
        }

        return new PointTable(columns, times, states);
    }

    /// <summary>Writes the points with further columns, from the process that writes files.</summary>
    public void Write(Session session, string? path, string[] names, IEnumerable<double[]> results)
    {
        var rows = new double[Times.Length, Columns.Length + names.Length];
        foreach ((int row, double[] result) in results.Index())
        {
            foreach (
                (int column, double value) in Columns
                    .Select((_, i) => i == 0 ? Times[row] : States[row, i - 1])
                    .Concat(result)
                    .Index()
            )
            {
                rows[row, column] = value;
            }
        }

        if (session.Writes)
        {
            TableWriter.Write(path, session.Out, [.. Columns, .. names], rows);
        }
    }
}
