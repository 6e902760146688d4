using System.Globalization;
using System.Text.RegularExpressions;
using MLBridge.Platform;
using MLBridge.Text;

namespace MLBridge.Tables;

/// <summary>A line above a table's numbers: its header, or a title, units or a comment.</summary>
internal sealed record Heading(int Line, string[] Cells, bool IsComment);

/// <summary>The line that names a table's columns.</summary>
/// <param name="Names">One for each column; "" where a column has none.</param>
/// <param name="Units">Likewise, from brackets in the names or from a line of units.</param>
/// <param name="IsComment">Whether it is a comment, as numpy.savetxt writes a header.</param>
/// <param name="MayBeProse">Whether it could as well be a remark that has one word for each column by chance.</param>
internal sealed partial record Header(string[] Names, string[] Units, bool IsComment, bool MayBeProse)
{
    /// <summary>Whether the names are the 0, 1, 2, … that pandas gives to unnamed columns, after any index.</summary>
    public bool IsNumbered => CountsFrom(0, Names) || (Names.Length > 1 && CountsFrom(0, Names[1..]));

    public static bool CountsFrom(int first, IEnumerable<string> cells) =>
        cells.Index().All(cell => cell.Item == (first + cell.Index).ToString(CultureInfo.InvariantCulture));

    /// <summary>The line that most likely holds the names, if any has a cell for each column.</summary>
    public static Header? Choose(Table table)
    {
        Heading[] fitting = [.. table.Headings.Where(line => line.Cells.Length == table.Width)];
        Heading[] candidates = [.. fitting.Where(line => !(line.IsComment && HasNumbers(line)))];
        bool CanName(Heading above, Heading line) =>
            line.IsComment || !above.IsComment || !IsProse(above, table.Separator);
        bool IsUnitLine(Heading line) =>
            LooksLikeUnits(line) && candidates.Any(above => above.Line < line.Line && CanName(above, line));

        // The order is stable, so a tie goes to the line nearest to the data.
        Heading? chosen = candidates
            .OrderBy(IsUnitLine)
            .ThenBy(line => line.IsComment)
            .ThenBy(line => HasNumbers(line) && line != candidates[0])
            .ThenBy(HasRepeats)
            .ThenByDescending(HasUsualNames)
            .FirstOrDefault();
        if (chosen is null)
        {
            return null;
        }

        Heading? unitLine = candidates.FirstOrDefault(line => line.Line > chosen.Line && LooksLikeUnits(line));
        string[] units =
        [
            .. chosen
                .Cells.Select((name, i) => unitLine?.Cells[i].Trim('(', ')', '[', ']') ?? NameText.StatedUnit(name))
                .Select(unit => unit is "-" or "–" ? "" : UnitText.WithMicro(unit)),
        ];
        return new Header(chosen.Cells, units, chosen.IsComment, chosen.IsComment && IsProse(chosen, table.Separator));
    }

    /// <summary>A line with one cell for each column, if the way it was written explains the difference.</summary>
    public static Heading Fit(Heading line, Table table)
    {
        string[] cells = Array.ConvertAll(line.Cells, NameText.Unwrapped);
        if (table.Separator == ' ' && cells.Length > table.Width)
        {
            cells = Words(cells);
        }

        bool isTitle = cells is [var only] && IsPhrase(only);
        if (cells.Length == table.Width - 1 && !isTitle && HasRowNames(table, line.IsComment))
        {
            return line with { Cells = ["", .. cells] };
        }

        // numpy.savetxt writes its header as given, whatever separates the numbers.
        if (cells.Length != table.Width && table.Width > 1 && Words(cells) is var words && words.Length == table.Width)
        {
            return line with { Cells = words, IsComment = true };
        }

        if (cells.Length < table.Width && !line.IsComment && !isTitle && EndsBlank(line, table))
        {
            cells = [.. cells, .. Enumerable.Repeat("", table.Width - cells.Length)];
        }

        return line with
        {
            Cells = cells,
        };
    }

    /// <summary>
    /// Whether a short line holds names that leave out some last columns of notes, or units below names.
    /// </summary>
    private static bool EndsBlank(Heading line, Table table)
    {
        bool namesAllNumbers = table
            .Columns.Skip(line.Cells.Length)
            .All(column => column.Content != ColumnContent.Numbers);
        bool belowNames = table.RawHeadings.Any(above => above.Line < line.Line && above.Cells.Length == table.Width);
        return belowNames ? table.Separator != ' ' && LooksLikeUnits(line) : namesAllNumbers && HasUsualNames(line);
    }

    /// <summary>
    /// R and printed data frames put no name above their row names, which are text or distinct integers.
    /// </summary>
    private static bool HasRowNames(Table table, bool belowComment) =>
        belowComment
            ? table.CountsRows(0)
            : table.Columns[0].Content == ColumnContent.Text || table.HoldsDistinctIntegers(0);

    /// <summary>
    /// The words of a line, each with its unit in brackets, and without an opening such as "columns:".
    /// </summary>
    private static string[] Words(string[] cells) =>
        [.. Word().Matches(Opening().Replace(string.Join(' ', cells), "")).Select(word => word.Value)];

    public static bool IsProse(Heading line, char separator) =>
        !HasUsualNames(line) && (separator is ' ' or '\n' || line.Cells.Any(IsPhrase));

    private static bool HasNumbers(Heading line) =>
        line.Cells.Any(cell => NumberText.Parse(cell, out _) != NumberForm.None);

    private static bool HasRepeats(Heading line) =>
        line.Cells.Where(cell => cell != "").CountBy(cell => cell).Any(name => name.Value > 1);

    /// <summary>Whether it has names such as x and y, or PC1 and PC2. One could be chance, as in "Well,A1".</summary>
    private static bool HasUsualNames(Heading line) =>
        line.Cells.Count(cell => !IsPhrase(cell) && NameText.Series(cell) is not null)
        >= Math.Min(2, line.Cells.Length);

    private static bool IsPhrase(string cell) => cell.Contains(' ') && NameText.Unit(cell) == "";

    /// <summary>Whether most cells are units. Half will do unless they are single letters, as in "A,B".</summary>
    public static bool LooksLikeUnits(Heading line)
    {
        string[] units = Array.FindAll(line.Cells, UnitSymbol().IsMatch);
        int others = line.Cells.Count(cell => cell != "") - units.Length;
        return units.Length > others || (units.Length == others && units.Any(unit => unit.Length > 1));
    }

    [GeneratedRegex(@"[^\s,;|]+(\s[(\[][^()\[\]]*[)\]])?")]
    private static partial Regex Word();

    // A word and a colon, or what LAMMPS puts before the names.
    [GeneratedRegex(@"^(ITEM: ATOMS|[\p{L}\uFFFD]+\s?:)\s")]
    private static partial Regex Opening();

    [GeneratedRegex(
        """
            ^([(\[].*[)\]] | [-–%°Å\uFFFD] | [°\uFFFD][CF] | a\.?u\.? | px
            | (?i:pixels?|microns?|deg(rees?)?|sec|min|units?) | h
            | ([fpnuµμmckMG]|\uFFFD{1,2})?(m|s|g|l|L|M|N|V|A|K|J|W|Hz|Pa|eV|rad|mol)(\^?-?[23²³\uFFFD])?([/·*]\S+)?
            | 1/\S+)$
            """,
        RegexOptions.IgnorePatternWhitespace | RegexOptions.ExplicitCapture
    )]
    private static partial Regex UnitSymbol();
}
