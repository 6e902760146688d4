using System.Text.RegularExpressions;

namespace MLBridge.Runs;

/// <summary>Decides which columns of a table are the ones asked for.</summary>
internal sealed partial class Table
{
    /// <summary>Whether the header has a column of this name.</summary>
    public bool Has(string column) => Headers().Any(header => header.Cells.Any(cell => Plain(cell) == Plain(column)));

    /// <summary>Columns by name, in any case and order. Without a header they go by position, if their number fits.</summary>
    /// <exception cref="InputException">A column is missing or repeated, or a cell of one is not a finite number.</exception>
    public double[,] Select(params string[] names)
    {
        string[] wanted = [.. names.Select(Plain)];
        int Found(Heading heading) => heading.Cells.Select(Plain).Intersect(wanted).Count();
        Heading? header = Headers().Where(heading => Found(heading) > (heading.IsComment && heading.Cells.Length != columns.Length ? 1 : 0)).MaxBy(Found) ?? StatedHeader();
        if (header is not null && !IsNumbered(header))
        {
            ILookup<string, int> places = header.Cells.Index().ToLookup(cell => Plain(cell.Item), cell => cell.Index);
            return Take([.. names.Select(name => Find(header, places, name, names))], header.Cells);
        }

        int[] chosen = NumericColumns(header, names.Length);
        if (chosen.Length != names.Length)
        {
            throw UserText.Error(path, $"it has {chosen.Length} columns and no header, but {names.Length} are needed. Give the columns {List(names)}.");
        }

        return header is null && MayBeNumbered(chosen) ? throw DoubtfulFirstRow(names) : Take(chosen, null);
    }

    /// <summary>Positions, one a row: the columns q or q1 … qd if there are such, else all that hold numbers but for an index.</summary>
    /// <param name="dimension">The number of coordinates, if it is known.</param>
    /// <param name="order">The <see cref="CoordinateNames"/> of another table. If this one has them all, they are matched by name.</param>
    /// <exception cref="InputException">The number of columns does not fit, or a cell is not a finite number.</exception>
    public double[,] Samples(int? dimension, IReadOnlyList<string>? order = null)
    {
        string[] named = Headers().Where(heading => !heading.IsComment || heading.Cells.Length == columns.Length)
            .Select(heading => heading.Cells.Select(Plain).Where(name => Coordinate().IsMatch(name)).Distinct().ToArray())
            .FirstOrDefault(found => found.Length > 0) ?? [];
        if (named.Length > 0)
        {
            RequireDimension(named.Length, dimension);
            return Select([.. Enumerable.Range(named.Contains("q0") ? 0 : 1, named.Length).Select(number => $"q{number}")]);
        }

        Heading? header = StatedHeader();
        if (header is not null && order is { Count: > 0 } && order.Count == dimension && !order.Select(Plain).Except(header.Cells.Select(Plain)).Any())
        {
            return Select([.. order]);
        }

        int[] chosen = CoordinateColumns(header, dimension);
        RequireDimension(chosen.Length, dimension);
        if (header is null && dimension is null && Separator == ',' && columns is [{ Forms: NumberForm.Whole }, { Forms: NumberForm.Whole }])
        {
            throw UserText.Error(Place(0), "the rows could be pairs of whole numbers, or single numbers with decimal commas. Add the header q1,q2 or q.");
        }

        bool numbered = header is null && MayBeNumbered(chosen);
        bool handMade = rows <= End.FewestSamples || Enumerable.Range(1, rows - 1).All(row => At(row, 0) >= At(row - 1, 0));
        return numbered && handMade && chosen.Length < 3
            ? throw DoubtfulFirstRow(chosen.Length == 1 ? ["q"] : ["q1", "q2"])
            : Take(chosen, header?.Cells, firstRow: numbered ? 1 : 0);
    }

    /// <summary>The names of the columns that <see cref="Samples"/> takes when none is called q, if they have distinct ones.</summary>
    public string[]? CoordinateNames(int dimension)
    {
        string[] names = StatedHeader() is { } header && !IsNumbered(header) && !Has("q1") ? [.. CoordinateColumns(header, dimension).Select(i => header.Cells[i])] : [];
        return names.DistinctBy(Plain).Count() == dimension ? names : null;
    }

    /// <summary>One spelling for a column's name: "Q_1 (nm)", "q1" and "q" are the same.</summary>
    private static string Plain(string name)
    {
        string plain = Decoration().Replace(Formulas.FormulaLexer.PlainName(name), "").ToLowerInvariant();
        return plain switch
        {
            "time" => "t",
            "position" => "q1",
            "momentum" => "p1",
            "q" or "p" or "gradu" => plain + "1",
            _ => plain,
        };
    }

    private static string List(string[] names) =>
        names.Length > 8 ? $"{List(names[..6])},…,{names[^1]}" : string.Join(",", names.Select(name => UserText.Quote(name)[1..^1]));

    private static bool IsNumbered(Heading header) => header.Cells.Length > 1 && CountsFromZero(header.Cells[1..]);

    /// <summary>The lines that may be the header, nearest to the data first.</summary>
    private IEnumerable<Heading> Headers() => Headings.Reverse().Select(heading =>

        // R and printed data frames put no name above their row numbers.
        heading.Cells.Length == columns.Length - 1 && Counts(0) ? heading with { Cells = ["", .. heading.Cells] } : heading);

    /// <summary>A line of names that is no comment and has the width of the data.</summary>
    private Heading? StatedHeader() => Headers().FirstOrDefault(heading => !heading.IsComment && heading.Cells.Length == columns.Length);

    private int Find(Heading header, ILookup<string, int> places, string name, string[] names) => places[Plain(name)].ToArray() switch
    {
        [] => throw UserText.Error($"{path}:{header.Line}", $"there is no column '{name}' among {List(header.Cells)}. Name the columns {List(names)}."),
        _ when header.Cells.Length != columns.Length =>
            throw UserText.Error($"{path}:{header.Line}", $"the header has {header.Cells.Length} names, but the rows have {columns.Length} values. Name every column, and keep the separator out of names and numbers."),
        [var only] => only,
        _ => throw UserText.Error($"{path}:{header.Line}", $"the column '{name}' occurs more than once. Keep one."),
    };

    /// <summary>The columns that are not labels, empty, or an index.</summary>
    private int[] NumericColumns(Heading? header, int? expected)
    {
        bool IsIndex(int i) => header is not null && IndexName().IsMatch(header.Cells[i]) && (i == 0 || header.Cells[i] != "");

        // Unless the number of columns is known, one that is spoilt throughout is kept, and so reported.
        bool IsSpoilt(int i) => expected is null && !columns[i].IsLabel && (columns[i].Fault?.Text is [_, ..] || header?.Cells[i] is [_, ..]);
        int[] numeric = [.. Enumerable.Range(0, columns.Length).Where(i => (columns[i].Forms != NumberForm.None || IsSpoilt(i)) && !IsIndex(i))];
        bool surplus = expected is null ? rows >= End.FewestSamples : numeric.Length == expected + 1 && rows > 2;
        return numeric is [0, _, ..] && surplus && Counts(0) ? numeric[1..] : numeric;
    }

    /// <summary>The numeric columns from left to right, unless their names give an order: x, y, z, or one word with numbers.</summary>
    private int[] CoordinateColumns(Heading? header, int? expected)
    {
        int[] numeric = NumericColumns(header, expected);
        if (header is null)
        {
            return numeric;
        }

        string[] names = Array.ConvertAll(header.Cells, Plain);
        Match[] matches = Array.ConvertAll(numeric, i => Ordinal().Match(names[i]));
        bool ordered = matches.All(match => match.Success && match.Groups["word"].Value == matches[0].Groups["word"].Value);
        return ordered ? [.. numeric.OrderBy(i => names[i].Length).ThenBy(i => names[i], StringComparer.Ordinal)] : numeric;
    }

    /// <summary>Whether a column of text holds 0, 1, 2, … or 1, 2, 3, ….</summary>
    private bool Counts(int column) =>
        columns[column].Forms == NumberForm.Whole && At(0, column) is 0 or 1 && Enumerable.Range(0, rows).All(row => At(row, column) == At(0, column) + row);

    /// <summary>Whether the first row is 0,1,2 above decimals, which is how pandas heads unnamed columns.</summary>
    private bool MayBeNumbered(int[] chosen) => rows > 1 && chosen.Length == columns.Length
        && chosen.All(i => At(0, i) == i && columns[i].Forms.HasFlag(NumberForm.Whole))
        && (chosen.Length > 3 || chosen.All(i => !columns[i].LaterForms.HasFlag(NumberForm.Whole)));

    private InputException DoubtfulFirstRow(string[] names) =>
        UserText.Error(Place(0), $"this row could be data, or the column numbers that pandas writes. Start the file with the header {List(names)}.");

    private void RequireDimension(int found, int? dimension)
    {
        if (found == 0 || found != (dimension ?? found))
        {
            string advice = rows == dimension ? "Transpose it, so that each sample is a row." : "Give one column for each coordinate, or name those to use q1, q2, ….";
            throw UserText.Error(path, $"it has {found} columns of coordinates, but the dimension is {dimension ?? 1}. {advice}");
        }
    }

    [GeneratedRegex(@"[\s_'""$\p{Cf}{}-]|(?<=\w\s?)[(\[][^()\[\]0-9][^()\[\]]{0,20}[)\]]$|[\[\]]")]
    private static partial Regex Decoration();

    [GeneratedRegex("^q[0-9]{1,5}$")]
    private static partial Regex Coordinate();

    [GeneratedRegex(@"^([xyz]|(?<word>\p{L}+)[0-9]{1,5})$")]
    private static partial Regex Ordinal();

    [GeneratedRegex("^(|#|index|id|Unnamed: [0-9]+)$", RegexOptions.IgnoreCase | RegexOptions.CultureInvariant)]
    private static partial Regex IndexName();
}
