using System.Globalization;
using MLBridge.Platform;
using MLBridge.Text;

namespace MLBridge.Tables;

/// <summary>
/// The cells of a user's table, whatever its format. Points, protocols and samples are all read through it.
/// </summary>
/// <param name="path">The file, as messages name it.</param>
/// <param name="values">The cells, with NaN for what is not a number. There may be rows to spare.</param>
/// <param name="rows">The number of rows.</param>
/// <param name="columns">What each column's cells looked like.</param>
internal sealed partial class Table(string path, double[,] values, int rows, Column[] columns)
{
    private readonly RowNumbering?[] numberings = new RowNumbering?[columns.Length];

    private enum RowNumbering
    {
        None,
        Distinct,
        Consecutive,
    }

    public string Path => path;

    public int Rows => rows;

    public int Width => columns.Length;

    public IReadOnlyList<Column> Columns => columns;

    /// <summary>The line of each row in a text file, or its row in a sheet.</summary>
    public int[]? Lines { private get; init; }

    /// <summary>The lines above the data, as they were written.</summary>
    public Heading[] RawHeadings { get; init; } = [];

    /// <summary>The lines above the data, nearest first, fitted to the columns where they can be.</summary>
    public Heading[] Headings => field ??= [.. RawHeadings.Reverse().Select(line => Header.Fit(line, this))];

    public Header? Header => field ??= Header.Choose(this);

    /// <summary>
    /// The number of leading columns that the format itself marks as coordinates; 0 if it marks none.
    /// </summary>
    public int MatrixWidth { get; init; }

    /// <summary>What the format itself says that some columns are, by their numbers from 0.</summary>
    public IReadOnlyDictionary<int, ColumnRole> StatedRoles { get; init; } = new Dictionary<int, ColumnRole>();

    public char Separator { get; init; }

    public bool HasDecimalPoints => columns.Any(column => column.Forms.HasFlag(NumberForm.Point));

    /// <summary>Gives the cells of several columns as they were written, if that is quicker than one by one.</summary>
    public Func<int[], string[][]>? ColumnsSource { private get; init; }

    /// <summary>Gives the cells of a column as they were written, if the format has text.</summary>
    public Func<int, IEnumerable<string>>? TextSource { private get; init; }

    /// <summary>Gives the cells in place of the values, for AnnData, which leaves them in its file.</summary>
    public AnnDataCells? Stored { private get; init; }

    /// <summary>What the reader has to say of lines that it took or passed over.</summary>
    public IReadOnlyList<TableNote> Notes { get; init; } = [];

    /// <summary>Reads a file, whose format is told by its content.</summary>
    /// <param name="path">The file.</param>
    /// <param name="part">The sheet of a workbook, the array of an archive, or the entry of AnnData's obsm.</param>
    /// <param name="layer">The layer of AnnData.</param>
    /// <exception cref="InputException">It is missing, too large, or holds no table.</exception>
    public static Table Read(string path, string? part = null, string? layer = null)
    {
        (Table? opened, ArraySegment<byte> bytes) = TableOrBytes(
            path,
            part,
            layer,
            mayBeArray: (part ?? layer) is null
        );
        return opened ?? Parse(bytes, path, part, layer);
    }

    /// <summary>Reads a file, and if it is AnnData, from any given entry of its obsm or layer.</summary>
    public static Table ReadWithAnyMatrix(string path, string? obsm, string? layer)
    {
        (Table? opened, ArraySegment<byte> bytes) = TableOrBytes(path, obsm, layer, mayBeArray: true);
        bytes = Unpacked(bytes, path);
        return opened
            ?? (bytes.AsSpan().StartsWith(HdfFile.Magic) ? Parse(bytes, path, obsm, layer) : Parse(bytes, path));
    }

    /// <summary>Reads bytes as if they were the file at a path.</summary>
    public static Table Parse(ArraySegment<byte> bytes, string path, string? part = null, string? layer = null)
    {
        bytes = Unpacked(bytes, path);
        if (bytes.AsSpan().StartsWith(HdfFile.Magic))
        {
            return AnnData.Open(new HdfFile(path, bytes), part, layer);
        }

        if (layer is not null)
        {
            throw UserText.Error(path, "it is not AnnData, and so has no layers. Remove 'layer'.");
        }

        if (bytes.AsSpan().StartsWith(Archive.Magic))
        {
            using var archive = new Archive(bytes, path, InputLimits.TableBytes);
            return Workbook.IsIn(archive) ? Workbook.Parse(archive, part) : Npz.Parse(archive, part);
        }

        if (part is not null)
        {
            throw UserText.Error(
                path,
                "it holds one table, and no sheets or named arrays. Remove 'sheet', 'array' or 'obsm'."
            );
        }

        return bytes.AsSpan().StartsWith(Npy.Magic)
            ? Npy.Parse(bytes, path)
            : ParseText(InputFile.Decode(bytes, path), path);
    }

    public static void RequireSize(string path, long rows, long width)
    {
        if (width > InputLimits.TableColumns || rows * width > InputLimits.TableCells)
        {
            throw UserText.Error(
                path,
                $"it has more than {InputLimits.TableColumns} columns or {InputLimits.TableCells} cells. "
                    + "Give one point a row, and fewer of them."
            );
        }
    }

    public static double[,] Allocate(string path, long rows, long width)
    {
        RequireSize(path, rows, width);

        // The chosen columns are copied once more.
        InputLimits.RequireMemory(path, 2 * sizeof(double) * rows * width);
        return new double[rows, width];
    }

    /// <summary>Where a row stands, counted from 0, to begin a message with: <c>points.csv:12</c>.</summary>
    public string Place(int row) => Lines is null ? $"{path}: row {row + 1}" : $"{path}:{Lines[row]}";

    /// <summary>The number by which an editor or a spreadsheet shows a row. An array's rows count from 1.</summary>
    public int RowNumber(int row) => Lines?[row] ?? row + 1;

    public double At(int row, int column) => Stored?.At(row, column) ?? values[row, column];

    public IEnumerable<double> Numbers(int column) => Enumerable.Range(0, rows).Select(row => At(row, column));

    public IEnumerable<string> Texts(int column) =>
        TextSource?.Invoke(column) ?? Numbers(column).Select(NumberText.Format);

    public string[][] Texts(int[] chosen) =>
        chosen is [_, ..] && ColumnsSource is not null
            ? ColumnsSource(chosen)
            : Array.ConvertAll(chosen, column => Texts(column).ToArray());

    /// <summary>The unit that the header states for a column, or "".</summary>
    public string UnitOf(int column) => Header?.Units[column] ?? "";

    /// <summary>Whether a column of a text table holds 0, 1, 2, … or 1, 2, 3, ….</summary>
    public bool CountsRows(int column) => Numbering(column) == RowNumbering.Consecutive;

    public bool HoldsDistinctIntegers(int column) => Numbering(column) != RowNumbering.None;

    /// <summary>Whether the first row is 0,1,2 above decimals, which is how pandas heads unnamed columns.</summary>
    public bool FirstRowMayBeNumbering()
    {
        // Data hardly ever begin with a longer run of 0, 1, 2, …, even if they are counts.
        const int LongestChanceRun = 3;
        bool counts = columns
            .Index()
            .All(column => At(0, column.Index) == column.Index && column.Item.Forms.HasFlag(NumberForm.Whole));
        int decimalColumns = columns.Count(column => !column.LaterForms.HasFlag(NumberForm.Whole));
        bool standsOut =
            Width > LongestChanceRun || decimalColumns == Width || (decimalColumns > 0 && rows > End.FewestSamples);
        return rows > 1 && counts && standsOut;
    }

    public InputException DoubtfulFirstRow(string[] names) =>
        UserText.Error(
            Place(0),
            "this row could be data, or the column numbers that pandas writes. "
                + $"Start the file with the header {NameText.List(names)}."
        );

    /// <summary>
    /// Some cells, which must be finite numbers that have one reading. If they are all, the result is the table's own.
    /// </summary>
    /// <param name="chosen">The columns.</param>
    /// <param name="names">The names of all columns, for messages.</param>
    /// <param name="chosenRows">The rows, or null for all.</param>
    /// <param name="remedy">What to do about a cell that is not a number.</param>
    public double[,] Take(
        int[] chosen,
        string[]? names,
        int[]? chosenRows = null,
        string remedy = "Give a finite number, or remove the row."
    )
    {
        bool hasAllRows = rows == values.GetLength(0) && (chosenRows is null || IsEvery(chosenRows, rows));
        double[,] taken = Stored?.Read(chosenRows ?? [.. Enumerable.Range(0, rows)], chosen)
            ?? (hasAllRows && IsEvery(chosen, Width) ? values : new double[chosenRows?.Length ?? rows, chosen.Length]);
        for (int i = 0; i < taken.GetLength(0); i++)
        {
            int row = chosenRows?[i] ?? i;
            ReadOnlySpan<double> cells = Stored is null ? values.Row(row) : [];
            Span<double> copy = taken.Row(i);
            for (int j = 0; j < chosen.Length; j++)
            {
                double cell = Stored is null ? cells[chosen[j]] : copy[j];
                copy[j] = double.IsFinite(cell) ? cell : throw NotFinite(row, chosen[j], names, remedy);
            }
        }

        RequireOneReading(chosen, names);
        return taken;
    }

    /// <summary>
    /// AnnData stays in its file. A plain .npy file is decoded as it is read, which halves the memory and the time.
    /// </summary>
    private static (Table? Table, ArraySegment<byte> Bytes) TableOrBytes(
        string path,
        string? obsm,
        string? layer,
        bool mayBeArray
    )
    {
        (Table?, ArraySegment<byte>) Open(FileStream file)
        {
            if (HdfFile.IsIn(file))
            {
                return (AnnData.Open(new HdfFile(path), obsm, layer), ArraySegment<byte>.Empty);
            }

            return mayBeArray && file is { CanSeek: true, Length: <= InputLimits.TableBytes } && Npy.IsIn(file)
                ? (Npy.Read(file, path), ArraySegment<byte>.Empty)
                : (null, InputFile.ReadToEnd(file, path, InputLimits.TableBytes));
        }

        return InputFile.Open(path, Open);
    }

    private static ArraySegment<byte> Unpacked(ArraySegment<byte> bytes, string path) =>
        bytes.AsSpan().StartsWith(Gzip.Magic) ? Gzip.Unpack(bytes, path, InputLimits.TableBytes) : bytes;

    private static Table ParseText(string text, string path) =>
        text switch
        {
            _ when Xvg.IsIn(text) => Xvg.Parse(text, path),
            _ when Plumed.IsIn(text) => Plumed.Parse(text, path),
            _ => TextTable.Parse(text, path),
        };

    private static bool IsEvery(int[] indices, int count) => indices.SequenceEqual(Enumerable.Range(0, count));

    private static string Title(string[]? names, int column) =>
        names?.ElementAtOrDefault(column) is { Length: > 0 } name
            ? UserText.Quote(name)
            : (column + 1).ToString(CultureInfo.InvariantCulture);

    private InputException NotFinite(int row, int column, string[]? names, string remedy)
    {
        string text = Texts(column).ElementAt(row);
        string shown = text == "" ? "empty" : UserText.Quote(text);
        return UserText.Error(Place(row), $"column {Title(names, column)} is {shown}. {remedy}");
    }

    private RowNumbering Numbering(int column) => numberings[column] ??= FindNumbering(column);

    private RowNumbering FindNumbering(int column)
    {
        if (!columns[column].IsWhole)
        {
            return RowNumbering.None;
        }

        double first = At(0, column);
        if (first is 0 or 1 && Numbers(column).Index().All(cell => cell.Item == first + cell.Index))
        {
            return RowNumbering.Consecutive;
        }

        var seen = new HashSet<double>();
        return Numbers(column).All(value => value >= 0 && seen.Add(value)) ? RowNumbering.Distinct : RowNumbering.None;
    }

    private void RequireOneReading(int[] chosen, string[]? names)
    {
        NumberForm forms = chosen.Aggregate(NumberForm.None, (all, i) => all | columns[i].Forms);
        bool decimalCommas = !forms.HasFlag(NumberForm.Point) && (forms.HasFlag(NumberForm.Comma) || Separator == ';');
        bool anyCommas = (forms & (NumberForm.Comma | NumberForm.DoubtfulComma)) != NumberForm.None;
        foreach (int i in chosen)
        {
            Cell? doubtful = decimalCommas ? (anyCommas ? columns[i].DoubtfulPoint : null) : columns[i].DoubtfulComma;
            if (doubtful is not null)
            {
                throw UserText.Error(
                    Place(doubtful.Row),
                    $"{UserText.Quote(doubtful.Text)} in column {Title(names, i)} could have a decimal mark or a "
                        + "thousands separator. Write numbers with a decimal point and no grouping."
                );
            }
        }
    }
}
