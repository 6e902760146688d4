using MLBridge.Estimators;
using MLBridge.Tables;
using MLBridge.Text;

namespace MLBridge;

/// <summary>Named columns of numbers, as the commands read and write them.</summary>
public sealed class NumberTable
{
    /// <summary>Makes a table that shares the given array.</summary>
    /// <exception cref="ArgumentException">There is not one name for each column.</exception>
    public NumberTable(IReadOnlyList<string> columns, double[,] rows)
    {
        ArgumentNullException.ThrowIfNull(columns);
        ArgumentNullException.ThrowIfNull(rows);
        ArgumentOutOfRangeException.ThrowIfNotEqual(columns.Count, rows.GetLength(1));
        Columns = [.. columns];
        Rows = rows;
    }

    /// <summary>The names of the columns.</summary>
    public IReadOnlyList<string> Columns { get; }

    /// <summary>The numbers, as [row, column].</summary>
    public double[,] Rows { get; }

    /// <summary>
    /// The names of the rows, if any. They are the first column of CSV and .xlsx, and left out of arrays.
    /// </summary>
    /// <exception cref="ArgumentException">There is not one for each row.</exception>
    public TextColumn? Ids
    {
        get;
        init
        {
            ArgumentOutOfRangeException.ThrowIfNotEqual(value?.Cells.Count ?? Rows.GetLength(0), Rows.GetLength(0));
            field = value;
        }
    }

    /// <summary>
    /// Whether CSV gives every name and id exactly as it is, in quotes, for a program to read. By default it is made
    /// safe for spreadsheets and terminals, as by an apostrophe before a formula.
    /// </summary>
    public bool IsVerbatim { get; init; }

    /// <summary>Reads some columns of a text, NumPy or Excel file, whose format is told by its content.</summary>
    /// <param name="path">The file.</param>
    /// <param name="columns">Their names, in any case and order. A file without names must have just these.</param>
    /// <param name="horizon">If given, the first of the columns holds times, which must lie from 0 to this.</param>
    /// <exception cref="InputException">The file, a column or a cell cannot be used.</exception>
    public static NumberTable Read(string path, IReadOnlyList<string> columns, double? horizon = null)
    {
        ArgumentNullException.ThrowIfNull(path);
        ArgumentNullException.ThrowIfNull(columns);
        ArgumentOutOfRangeException.ThrowIfZero(columns.Count);
        Table file = Table.Read(path);
        double[,] rows = file.Select([.. columns]);
        for (int row = 0; row < file.Rows; row++)
        {
            if (horizon is { } last && !Queries.IsWithin(rows[row, 0], last))
            {
                throw UserText.Error(
                    file.Place(row),
                    $"'time' is {NumberText.Format(rows[row, 0])}. " + $"Give {Queries.TimesAllowed(start: 0, last)}."
                );
            }
        }

        return new NumberTable(columns, rows);
    }

    /// <summary>A vector's columns: <c>q</c> in one dimension, and <c>q1</c>, <c>q2</c>, … above.</summary>
    public static string[] VectorColumns(string name, int dimension) => ColumnNames.Vector(name, dimension);

    /// <summary>A state's columns: the position's, and then the momentum's if there is one.</summary>
    public static string[] StateColumns(Dynamics dynamics, int dimension) => ColumnNames.State(dynamics, dimension);

    /// <summary>Reads a finite number in any usual spelling. One like 1,000, which has two readings, fails.</summary>
    public static bool TryParseNumber(string text, out double number)
    {
        NumberForm form = NumberText.Parse(text, out number);
        return form is not (NumberForm.None or NumberForm.DoubtfulComma) && double.IsFinite(number);
    }

    /// <summary>Writes .npy, .npz or .xlsx if the path ends so, and else CSV; packed, if .gz follows.</summary>
    /// <exception cref="InputException">A value is NaN, or the path may not be written to.</exception>
    public void Write(string path)
    {
        ArgumentNullException.ThrowIfNull(path);

        // To the writer, a lone dash means standard output.
        TableWriter.Write(path == "-" ? "./-" : path, TextWriter.Null, [.. Columns], Rows, Ids, IsVerbatim);
    }

    /// <summary>Writes CSV, with the digits that read back exactly.</summary>
    /// <exception cref="InputException">A value is NaN.</exception>
    public void Write(TextWriter writer)
    {
        ArgumentNullException.ThrowIfNull(writer);
        TableWriter.Write(null, writer, [.. Columns], Rows, Ids, IsVerbatim);
    }

    internal static NumberTable Of(IReadOnlyList<string> columns, IReadOnlyList<double[]> rows)
    {
        var cells = new double[rows.Count, columns.Count];
        for (int row = 0; row < rows.Count; row++)
        {
            for (int column = 0; column < columns.Count; column++)
            {
                cells[row, column] = rows[row][column];
            }
        }

        return new NumberTable(columns, cells);
    }
}
