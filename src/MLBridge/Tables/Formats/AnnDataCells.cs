using MLBridge.Text;

namespace MLBridge.Tables;

/// <summary>The cells of a matrix and then of the columns of <c>obs</c>, read as they are asked for.</summary>
internal sealed class AnnDataCells(string path, AnnDataMatrix matrix, FrameColumn[] annotations)
{
    /// <summary>A look at a column often ends early, so its reads start at this many rows and double.</summary>
    private const int FirstRows = 1024;

    /// <summary>Columns of obs are gone through one or two at a time.</summary>
    private const int AnnotationsKept = 3;

    /// <summary>For each column of the matrix, the parts that have been read.</summary>
    private readonly Dictionary<int, List<Part>> parts = [];
    private readonly Queue<(int Column, FrameCells Cells)> recent = [];
    private long cellsRead;

    /// <summary>NaN for what is not a number.</summary>
    public double At(int row, int column)
    {
        if (column >= matrix.Width)
        {
            return Annotation(column).Number(row);
        }

        foreach (Part part in parts.GetValueOrDefault(column, []))
        {
            if (Array.BinarySearch(part.Rows, row) is >= 0 and var place)
            {
                return part.Values[place, part.Column];
            }
        }

        int count = (int)Math.Min(Math.Max(FirstRows, row), matrix.Rows - row);
        return Read([.. Enumerable.Range(row, count)], [column])[0, 0];
    }

    public IEnumerable<string> Texts(int column) =>
        column >= matrix.Width
            ? Annotation(column).Texts
            : Enumerable.Range(0, (int)matrix.Rows).Select(row => NumberText.Format(At(row, column)));

    /// <summary>The cells of some distinct rows and columns, in their given order.</summary>
    /// <exception cref="InputException">They are too many, or cannot be read.</exception>
    public double[,] Read(int[] rows, int[] columns)
    {
        Pick[] ofMatrix = Array.FindAll(Picks(columns), column => column.Stored < matrix.Width);
        RequireRoom(rows.Length, ofMatrix.Length);
        double[,] values = Table.Allocate(path, rows.Length, columns.Length);
        if (ofMatrix.Length > 0)
        {
            matrix.Read(Picks(rows), ofMatrix, values);
        }

        foreach ((int place, int column) in columns.Index())
        {
            if (column < matrix.Width)
            {
                parts.TryAdd(column, []);
                parts[column].Add(new Part(rows, values, place));
                continue;
            }

            FrameCells cells = Annotation(column);
            for (int i = 0; i < rows.Length; i++)
            {
                values[i, place] = cells.Number(rows[i]);
            }
        }

        return values;
    }

    /// <summary>The cells of a column of obs, by its number in the table.</summary>
    public FrameCells Annotation(int column)
    {
        foreach ((int known, FrameCells cells) in recent)
        {
            if (known == column)
            {
                return cells;
            }
        }

        if (recent.Count == AnnotationsKept)
        {
            recent.Dequeue();
        }

        FrameCells read = annotations[column - matrix.Width].Read();
        if (read.Count != matrix.Rows)
        {
            throw UserText.Error(path, "its 'obs' and its matrix differ in length. Save it again by write_h5ad.");
        }

        recent.Enqueue((column, read));
        return read;
    }

    private static Pick[] Picks(int[] indices) =>
        [.. indices.Select((stored, place) => new Pick(stored, place)).OrderBy(pick => pick.Stored)];

    /// <summary>All that is read of the matrix is kept, so it counts together.</summary>
    private void RequireRoom(int rows, int columns)
    {
        cellsRead += (long)rows * columns;
        if (columns > InputLimits.TableColumns || cellsRead > InputLimits.TableCells)
        {
            throw UserText.Error(
                path,
                $"{cellsRead} values in {columns} columns of its matrix are asked for, and the limits are "
                    + $"{InputLimits.TableColumns} columns and {InputLimits.TableCells} values. "
                    + "Choose fewer with 'columns' and 'where', or give 'obsm' an embedding."
            );
        }

        InputLimits.RequireMemory(path, sizeof(double) * cellsRead);
    }

    /// <summary>Some rows of a column, as they stand in one column of a result.</summary>
    private sealed record Part(int[] Rows, double[,] Values, int Column);
}
