using MLBridge.Platform;
using MLBridge.Text;

namespace MLBridge.Tables;

/// <summary>
/// Judges the lines among a table's rows that hold no number. Files that were joined end to end may have another header
/// there, under which the columns mean something else.
/// </summary>
internal static class HeaderChange
{
    /// <summary>A warning if a comment could be another header or a remark; null if the line is no header.</summary>
    /// <exception cref="InputException">The line is another header.</exception>
    public static TableNote? Judge(Heading raw, Table table)
    {
        Heading line = Header.Fit(raw, table);
        if (table.Header is not { } header || table.Headings.Any(above => AreAlike(above.Cells, line.Cells)))
        {
            return null;
        }

        string[] known = Array.ConvertAll(header.Names, NameText.Plain);
        string[] names = Array.ConvertAll(line.Cells, NameText.Plain);
        int shared = names.Count(name => name != "" && known.Contains(name));
        bool fits = names.Length == known.Length;
        bool areOtherUnits = fits && header.Units.Any(unit => unit != "") && AreUnits(line);
        string both = $"{NameText.List(line.Cells)} follows the header {NameText.List(header.Names)}";

        bool isHeader = raw.IsComment
            ? fits && (shared == names.Length || (header.IsComment && AreNames(line, header, table)))
            : shared > 0 || (fits && AreOtherNames(line));
        if (isHeader || areOtherUnits)
        {
            throw UserText.Error(
                $"{table.Path}:{line.Line}",
                $"the header changes: {both}. Give all parts the same columns and units, or a file each."
            );
        }

        bool mayBeHeader = raw.IsComment && (fits ? header.IsComment || shared > 0 : shared > 1);
        return mayBeHeader
            ? TableNote.Warning(
                $"{Path.GetFileName(table.Path)}: on line {line.Line}, {both}. It is taken as a remark. "
                    + "If it names other columns, put each part in a file of its own."
            )
            : null;
    }

    /// <summary>Whether two lines differ at most in the spelling of their names and units.</summary>
    public static bool AreAlike(string[] first, string[] second)
    {
        // Where only the case tells t from T, a change of case may be a change of order.
        bool spellingMatters = first.DistinctBy(NameText.Bare).Count() < first.Distinct().Count();
        return spellingMatters || first.Length != second.Length
            ? first.SequenceEqual(second)
            : first.Zip(second, AreAlike).All(alike => alike);
    }

    private static bool AreAlike(string first, string second) =>
        UnitText.IsKnown(first) && UnitText.IsKnown(second)
            ? UnitText.Agree(first, second)
            : NameText.Bare(first) == NameText.Bare(second)
                && UnitText.Agree(NameText.Unit(first), NameText.Unit(second));

    /// <summary>Accounts put negative numbers in brackets too.</summary>
    private static bool AreUnits(Heading line) =>
        Header.LooksLikeUnits(line) && line.Cells.Any(cell => UnitText.IsKnown(cell.Trim('(', ')', '[', ']')));

    private static bool AreNames(Heading comment, Header header, Table table) =>
        !header.MayBeProse && !Header.IsProse(comment, table.Separator);

    /// <summary>A row that failed has blanks, marks for missing values, or one word throughout.</summary>
    private static bool AreOtherNames(Heading line) =>
        line.Cells.Length > 1
        && line.Cells.Distinct().Count() == line.Cells.Length
        && line.Cells.Skip(1)
            .All(cell => cell is [var first, ..] && Undecoded.MayBeLetter(first) && !Column.IsMissing(cell));
}
