using System.Globalization;

namespace MLBridge.Runs;

/// <summary>A table of numbers from a user's text or .npy file. Points, protocols and samples are all read through it.</summary>
/// <param name="path">The file, as messages name it.</param>
/// <param name="values">The cells, row after row.</param>
/// <param name="rows">The number of rows.</param>
/// <param name="columns">What each column's cells looked like.</param>
internal sealed partial class Table(string path, double[] values, int rows, Column[] columns)
{
    public string Path => path;

    public int Rows => rows;

    /// <summary>The line of each row, in a text file.</summary>
    public int[]? Lines { private get; init; }

    public Heading[] Headings { private get; init; } = [];

    public char Separator { private get; init; }

    /// <summary>Reads a file, whose kind is told by its content.</summary>
    /// <exception cref="InputException">It is missing, too large, or holds no table.</exception>
    public static Table Read(string path) => Parse(InputFile.Read(path, InputLimits.TableBytes), path);

    public static Table Parse(ReadOnlySpan<byte> bytes, string path) =>
        bytes.StartsWith(Npy.Magic) ? Npy.Parse(bytes, path) : TextTable.Parse(InputFile.Decode(bytes, path), path);

    public static double[] Allocate(string path, long rows, long width)
    {
        if (width > InputLimits.TableColumns || rows * width > InputLimits.TableCells)
        {
            throw UserText.Error(path, $"it has more than {InputLimits.TableColumns} columns or {InputLimits.TableCells} cells. Give one point a row, and fewer of them.");
        }

        // The chosen columns are copied once more.
        InputLimits.RequireMemory(path, 2 * sizeof(double) * rows * width);
        return new double[rows * width];
    }

    public static bool CountsFromZero(string[] cells) => cells.Index().All(cell => cell.Item == cell.Index.ToString(CultureInfo.InvariantCulture));

    /// <summary>Where a row stands, counted from 0, to begin a message with: <c>points.csv:12</c>.</summary>
    public string Place(int row) => Lines is null ? $"{path}: row {row + 1}" : $"{path}:{Lines[row]}";

    private double At(int row, int column) => values[(row * columns.Length) + column];

    /// <summary>Copies columns out, once they are known to hold finite numbers that have one reading.</summary>
    private double[,] Take(int[] chosen, string[]? names, int firstRow = 0)
    {
        string Name(int column) => names?.ElementAtOrDefault(column) is { Length: > 0 } name ? UserText.Quote(name) : $"{column + 1}";
        if (chosen.Where(i => columns[i].Fault is not null).OrderBy(i => columns[i].Fault!.Row).ToArray() is [var faulty, ..])
        {
            Cell cell = columns[faulty].Fault!;
            throw UserText.Error(Place(cell.Row), $"column {Name(faulty)} is {(cell.Text == "" ? "empty" : UserText.Quote(cell.Text))}. Give a finite number, or remove the row.");
        }

        NumberForm forms = chosen.Aggregate(NumberForm.None, (all, i) => all | columns[i].Forms);
        bool decimalCommas = !forms.HasFlag(NumberForm.Point) && (forms.HasFlag(NumberForm.Comma) || Separator == ';');
        foreach (int i in chosen)
        {
            Cell? doubtful = (decimalCommas ? null : columns[i].DoubtfulComma)
                ?? (decimalCommas && (forms & (NumberForm.Comma | NumberForm.DoubtfulComma)) != 0 ? columns[i].DoubtfulPoint : null);
            if (doubtful is not null)
            {
                throw UserText.Error(Place(doubtful.Row), $"{UserText.Quote(doubtful.Text)} in column {Name(i)} could have a decimal mark or a thousands separator. Write numbers with a decimal point and no grouping.");
            }
        }

        var taken = new double[rows - firstRow, chosen.Length];
        for (int row = firstRow; row < rows; row++)
        {
            for (int i = 0; i < chosen.Length; i++)
            {
                taken[row - firstRow, i] = At(row, chosen[i]);
            }
        }

        return taken;
    }
}
