using MLBridge.Platform;
using MLBridge.Text;

namespace MLBridge.Tables;

/// <summary>Tells rows whose label starts with a comment mark, such as <c>#12</c>, from comments.</summary>
/// <param name="Width">The number of cells in a row.</param>
/// <param name="PlainStem">A label that has no mark, less its digits; null if all have one.</param>
internal sealed record MarkedLabels(int Width, string? PlainStem)
{
    /// <summary>
    /// The rule for a table that starts with these records, or null if its first column holds no labels.
    /// </summary>
    public static MarkedLabels? Find(IReadOnlyList<Heading> records)
    {
        Heading[] rows = [.. records.Where(record => record.Cells.Skip(1).Any(IsNumber))];
        Heading[] unmarked = Array.FindAll(rows, row => !row.IsComment);
        if (unmarked.Length == 0)
        {
            // A few such lines are more likely settings above a table that has another separator.
            return rows.Length >= End.FewestSamples ? new MarkedLabels(UsualWidth(rows), null) : null;
        }

        int width = UsualWidth(unmarked);
        string[] firstCells = [.. unmarked.Where(row => row.Cells.Length == width).Select(row => row.Cells[0])];
        string[] labels = Array.FindAll(firstCells, cell => !Column.IsMissing(cell) && !IsNumber(cell));
        return 2 * labels.Length > firstCells.Length ? new MarkedLabels(width, Stem(labels[^1])) : null;
    }

    /// <summary>
    /// Whether a record that starts with a mark is a row. Among b1 and b2, #b3 has been commented out.
    /// </summary>
    public bool IsRow(string[] cells, int cellsWithBlanks)
    {
        string label = cells[0].TrimStart('#', '%', '/');
        bool fits = cells.Length <= Width && cellsWithBlanks >= Width && cells.Skip(1).Any(IsNumber);
        return fits && label is [not ' ', ..] && Stem(label) != PlainStem;
    }

    private static bool IsNumber(string cell) => TextLayout.ParseCell(cell, out _) != NumberForm.None;

    private static int UsualWidth(Heading[] rows) =>
        rows.Reverse().CountBy(row => row.Cells.Length).MaxBy(group => group.Value).Key;

    private static string Stem(string label) => string.Concat(label.Where(letter => !char.IsAsciiDigit(letter)));
}
