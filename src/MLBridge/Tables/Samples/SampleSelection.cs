using System.Globalization;
using Microsoft.Extensions.Logging;
using MLBridge.Text;

namespace MLBridge.Tables;

/// <summary>Why a selection has the columns that it has.</summary>
internal enum ColumnBasis
{
    /// <summary>They are all that look like coordinates.</summary>
    Guessed,

    /// <summary>They are called q, or q1, q2, ….</summary>
    CalledQ,

    /// <summary>They are the matrix of an AnnData file.</summary>
    Matrix,

    /// <summary>The user listed them, for this table or for one that it is matched with.</summary>
    Listed,
}

/// <summary>The rows and columns of a table that are samples of positions.</summary>
/// <param name="Table">The table.</param>
/// <param name="Choice">What the user asked for.</param>
/// <param name="Names">The names of all its columns, if it has any.</param>
/// <param name="Roles">What each of its columns looks like.</param>
/// <param name="Rows">The rows taken.</param>
internal sealed partial record SampleSelection(
    Table Table,
    TableChoice Choice,
    string[]? Names,
    ColumnRole[] Roles,
    int[] Rows
)
{
    /// <summary>The columns taken, in the order of the coordinates.</summary>
    public int[] Columns { get; init; } = [];

    public ColumnBasis Basis { get; init; }

    /// <summary>What was doubtful in choosing its rows, or in matching its columns with another table's.</summary>
    public IReadOnlyList<TableNote> Doubts { get; init; } = [];

    /// <summary>The names of the columns taken, unless some have none, or only a number.</summary>
    public string[]? CoordinateNames
    {
        get
        {
            // Genes may go by numbers, which are names all the same.
            bool IsNamed(int column) => column < Table.MatrixWidth || !Names![column].All(char.IsAsciiDigit);
            bool named = Names is not null && Columns.All(IsNamed);
            return named ? Array.ConvertAll(Columns, i => NameText.Legible(Names![i])) : null;
        }
    }

    public string FileName =>
        Path.GetFileName(Table.Path) + ((Choice.Part ?? Choice.Layer) is { } part ? $" ({part})" : "");

    /// <summary>Chooses rows and columns from one table, without regard to any other.</summary>
    /// <param name="table">The table.</param>
    /// <param name="choice">What the user asked for.</param>
    /// <param name="dimension">The number of coordinates, if it is known.</param>
    public static SampleSelection Of(Table table, TableChoice choice, int? dimension)
    {
        bool numbered = table.Header is null or { IsComment: true } && HasNumberingAsFirstRow(table);
        string[]? names = numbered ? [.. Enumerable.Range(0, table.Width).Select(Number)] : table.Header?.Names;
        var finder = new ColumnFinder(table, names);

        int[] rows = [.. Enumerable.Range(0, table.Rows).Skip(numbered ? 1 : 0)];
        var reserved = new List<int>();
        int? clock = (choice.Time ?? choice.UnusedTime) is { } timeName ? finder.One(timeName) : null;
        var filters = new List<RowFilter>();
        foreach (RowCondition condition in choice.Where)
        {
            reserved.Add(finder.One(condition.Column));
            filters.Add(new RowFilter(table, reserved[^1], condition, holdsTimes: reserved[^1] == clock));
            rows = filters[^1].Apply(rows);
        }

        choice = choice with { Where = [.. filters.Select(filter => filter.Condition)] };

        int? Reserve(string? column)
        {
            if (column is null)
            {
                return null;
            }

            reserved.Add(finder.One(column));
            return reserved[^1];
        }

        reserved.AddRange(choice.Ignored.Select(finder.One));
        int? id = Reserve(choice.Id);
        int? weight = Reserve(choice.Weight);
        int? time = Reserve(choice.Time);
        ColumnRole[] roles = ColumnRoles.Decide(table, names, reserved, dimension);
        var selection = new SampleSelection(table, choice, names, roles, rows)
        {
            IdColumn = id,
            WeightColumn = weight,
            TimeColumn = time,
            Doubts = [.. filters.SelectMany(filter => filter.Warnings())],
        };
        if (choice.Columns is { } listed)
        {
            return selection with { Columns = finder.All(listed), Basis = ColumnBasis.Listed };
        }

        if (table.MatrixWidth > 0)
        {
            int[] matrix = [.. Enumerable.Range(0, table.MatrixWidth).Except(reserved)];
            return selection with { Columns = matrix, Basis = ColumnBasis.Matrix };
        }

        if (PositionColumns(table, names) is [_, ..] positions)
        {
            return selection with { Columns = positions, Basis = ColumnBasis.CalledQ };
        }

        RequireClearLayout(table, dimension);
        return selection with { Columns = InOrderOfNames(ColumnRoles.Coordinates(roles), names) };
    }

    /// <summary>The samples, one a row.</summary>
    /// <exception cref="InputException">
    /// The number of columns does not fit, or a cell is not a finite number.
    /// </exception>
    public double[,] Points(int? dimension)
    {
        const string ColumnAdvice = "name those to use q1, q2, …, or list them in the config's 'columns'";
        if (Columns.Length == 0 || Columns.Length != (dimension ?? Columns.Length))
        {
            string advice = Basis switch
            {
                _ when Table.Rows == dimension => "Transpose it, so that each sample is a row",
                ColumnBasis.Listed => "List one in 'columns' for each coordinate",
                _ => $"Give one column for each coordinate, {ColumnAdvice}",
            };
            string found = CoordinateNames is [_, ..] names ? $" They are {NameText.List(names)}." : "";
            throw UserText.Error(
                Table.Path,
                $"it has {Columns.Length} columns of coordinates, "
                    + $"but the dimension is {dimension ?? 1}. {advice}.{found}"
            );
        }

        string remedy =
            Basis == ColumnBasis.Guessed && Table.Width > 1
                ? $"Give a finite number, or remove the row. If the column is no coordinate, {ColumnAdvice}."
                : "Give a finite number, or remove the row.";
        return Table.Take(Columns, Names, Rows, remedy);
    }

    public SampleOrigin Origin() =>
        new(FileName, Array.ConvertAll(Rows, Table.RowNumber), CoordinateNames) { Labels = LabelColumns.Of(this) };

    /// <summary>A column's name, or else its number.</summary>
    public string Title(int column) =>
        Names?[column] is { Length: > 0 } name ? NameText.Legible(name) : $"no. {column + 1}";

    /// <summary>Says which rows and columns were taken and which were left out, and then what was doubtful.</summary>
    /// <param name="use">What the samples are for, such as "initial".</param>
    public IEnumerable<TableNote> Notes(string use)
    {
        string rows =
            Choice.Where.Count == 0
                ? $"{Rows.Length} rows"
                : $"{Rows.Length} of {Table.Rows} rows, where {string.Join(" and ", Choice.Where)},";
        string text = $"{use}: {FileName} gives {rows} in the columns {NameText.List(Columns.Select(Title), ", ")}.";
        string[] leftOut =
        [
            .. Enumerable
                .Range(0, Table.Width)
                .Except(Columns)
                .GroupBy(Reason)
                .Select(group => $"{NameText.List(group.Select(Title), ", ")} ({group.Key})"),
        ];
        if (leftOut.Length > 0)
        {
            text += $" Left out: {string.Join("; ", leftOut)}.";
        }

        if (Rows is [var first, .., var last] && Table.RowNumber(first) > 1)
        {
            text +=
                $" The first is row {Table.RowNumber(first)} of the file, and the last is row {Table.RowNumber(last)}.";
        }

        return [new TableNote(LogLevel.Information, text), .. Table.Notes, .. Doubts];
    }

    private static string Number(int value) => value.ToString(CultureInfo.InvariantCulture);

    private static bool HasNumberingAsFirstRow(Table table)
    {
        if (!table.FirstRowMayBeNumbering())
        {
            return false;
        }

        // A short or sorted list was made by hand, and may well start at 0 or at 0,1.
        IEnumerable<double> first = table.Numbers(0);
        bool handMade =
            table.Rows <= End.FewestSamples || first.Zip(first.Skip(1)).All(pair => pair.First <= pair.Second);
        if (handMade && table.Width <= 2)
        {
            throw table.DoubtfulFirstRow(ColumnNames.Vector("q", table.Width));
        }

        return true;
    }

    /// <summary>The columns q1 … qd, or q0 … as Python counts; none if no column is called so.</summary>
    private static int[] PositionColumns(Table table, string[]? names)
    {
        ILookup<string, int> places = (names ?? [])
            .Index()
            .Where(cell => NameText.IsPosition(cell.Item))
            .ToLookup(cell => NameText.Plain(cell.Item), cell => cell.Index);
        int Find(string name) =>
            places[name].ToArray() switch
            {
                [var only] => only,
                [] => throw UserText.Error(
                    table.Path,
                    $"there is no column '{name}' among {NameText.List(names!)}. Number the columns q1, "
                        + "q2, … without gaps, "
                        + "or list those to use in the config's 'columns'."
                ),
                _ => throw UserText.Error(table.Path, $"the column '{name}' occurs more than once. Keep one."),
            };
        return [.. Enumerable.Range(places.Contains("q0") ? 0 : 1, places.Count).Select(number => Find($"q{number}"))];
    }

    /// <summary>Refuses a table whose columns cannot be told apart without a better header.</summary>
    private static void RequireClearLayout(Table table, int? dimension)
    {
        if (table.Header is not null)
        {
            return;
        }

        Heading? line = table.Headings.FirstOrDefault(heading => !heading.IsComment);
        int usualNames = line?.Cells.Count(cell => NameText.Series(cell) is not null) ?? 0;
        if (line is not null && usualNames > 1 && 2 * usualNames > line.Cells.Length)
        {
            throw table.MisfitHeader(line);
        }

        if (dimension is null && table.Separator == ',' && table.Columns is [{ IsWhole: true }, { IsWhole: true }])
        {
            throw UserText.Error(
                table.Place(0),
                "the rows could be pairs of whole numbers, or single numbers with decimal commas. "
                    + "Add the header q1,q2 or q."
            );
        }
    }

    /// <summary>From left to right, unless the names give an order: x, y, z, or one word with numbers.</summary>
    private static int[] InOrderOfNames(int[] columns, string[]? names)
    {
        if (names is null || columns.Select(i => NameText.Series(names[i])).Distinct().ToArray() is not [not null])
        {
            return columns;
        }

        // Names that repeat, as x, y, x, y do for two particles, give no order.
        string[] plain = Array.ConvertAll(names, NameText.Plain);
        bool distinct = columns.DistinctBy(i => plain[i]).Count() == columns.Length;
        return distinct
            ? [.. columns.OrderBy(i => plain[i].Length).ThenBy(i => plain[i], StringComparer.Ordinal)]
            : columns;
    }

    private string Reason(int column) =>
        Roles[column] switch
        {
            _ when column == IdColumn => "the id",
            _ when column == WeightColumn => "the weight",
            _ when column == TimeColumn => "the time",
            ColumnRole.Text => "text",
            ColumnRole.Empty => "empty",
            ColumnRole.Index => "an index",
            ColumnRole.Time => "the time",
            ColumnRole.ErrorBar => "error bars",
            ColumnRole.Reserved when Choice.Ignored.Count == 0 => "used by 'where'",
            _ => "not asked for",
        };
}
