using System.Runtime.CompilerServices;
using MLBridge.Problems;
using MLBridge.Text;

namespace MLBridge.Tables;

/// <summary>Finds the columns beside some samples that sort them into groups, so that a run can keep them.</summary>
internal static class LabelColumns
{
    /// <summary>Counts of unused genes look like labels too, and there may be thousands. Text comes first.</summary>
    private const int MostColumns = 50;

    /// <summary>A text file is read anew for each column of text, so its snapshots share the result.</summary>
    private static readonly ConditionalWeakTable<Table, Dictionary<int, string[]?>> Known = [];

    public static Labels[] Of(SampleSelection selection)
    {
        Table table = selection.Table;
        Dictionary<int, string[]?> known = Known.GetOrCreateValue(table);
        string[]? Cells(int column) =>
            known.TryGetValue(column, out var cells) ? cells : known[column] = Read(table, column);
        IEnumerable<Labels> found =
            from column in Enumerable.Range(0, table.Width).Skip(table.MatrixWidth).Except(selection.Columns)
            where
                selection.Names?[column] is [_, ..] && column != selection.IdColumn && column != selection.WeightColumn
            orderby table.Columns[column].Content != ColumnContent.Text
            let cells = Cells(column)
            where cells is not null
            select Labels.Of(selection.Names![column], selection.Rows.Select(row => cells[row]));
        return [.. found.Take(MostColumns)];
    }

    /// <summary>The cells of a whole column; null if they are measurements, or too many kinds.</summary>
    private static string[]? Read(Table table, int column)
    {
        bool measures = table.Numbers(column).Any(number => double.IsFinite(number) && !double.IsInteger(number));
        if (table.Columns[column].Content == ColumnContent.Empty || (measures && table.MatrixWidth == 0))
        {
            return null;
        }

        IEnumerable<string> cells = table.Numbers(column).All(double.IsInteger)
            ? table.Numbers(column).Select(NumberText.Format)
            : table.Texts(column);
        var groups = new HashSet<string>();
        string[] read = [.. cells.TakeWhile(cell => !groups.Add(cell) || groups.Count <= Labels.MostGroups)];
        return read.Length == table.Rows ? read : null;
    }
}
