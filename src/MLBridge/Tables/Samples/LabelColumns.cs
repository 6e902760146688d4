using System.Runtime.CompilerServices;
using MLBridge.Problems;

namespace MLBridge.Tables;

/// <summary>Finds the columns beside some samples that sort them into groups, so that a run can keep them.</summary>
internal static class LabelColumns
{
    /// <summary>Counts of unused genes look like labels too, and there may be thousands. Text comes first.</summary>
    private const int MostColumns = 50;

    /// <summary>A text file is read anew for the spelling of its cells, so its snapshots share the result.</summary>
    private static readonly ConditionalWeakTable<Table, Dictionary<int, string[]?>> Known = [];

    public static Labels[] Of(SampleSelection selection)
    {
        Table table = selection.Table;
        IEnumerable<int> candidates =
            from column in Enumerable.Range(0, table.Width).Skip(table.MatrixWidth).Except(selection.Columns)
            where
                selection.Names?[column] is [_, ..] && column != selection.IdColumn && column != selection.WeightColumn
            orderby table.Columns[column].Content != ColumnContent.Text, HasFractions(table, column)
            select column;
        IEnumerable<Labels> found =
            from batch in candidates.Where(column => MayHoldLabels(table, column)).Chunk(MostColumns)
            from read in batch.Zip(Read(table, batch), (column, cells) => (Column: column, Cells: cells))
            where read.Cells is not null
            select Labels.Of(selection.Names![read.Column], selection.Rows.Select(row => read.Cells[row]));
        return [.. found.Take(MostColumns)];
    }

    private static bool HasFractions(Table table, int column) =>
        table.Numbers(column).Any(number => double.IsFinite(number) && !double.IsInteger(number));

    /// <summary>Sub-clusters such as 1.1 differ from measurements in that they repeat.</summary>
    private static bool MayHoldLabels(Table table, int column)
    {
        int most = HasFractions(table, column) ? Math.Min(Labels.MostGroups, table.Rows / 2) : Labels.MostGroups;
        return table.Columns[column].Content != ColumnContent.Empty && HasAtMost(most, table.Numbers(column));
    }

    /// <summary>The cells of some whole columns, as they were written; null for one that has too many kinds.</summary>
    private static IEnumerable<string[]?> Read(Table table, int[] columns)
    {
        Dictionary<int, string[]?> known = Known.GetOrCreateValue(table);
        int[] unread = Array.FindAll(columns, column => !known.ContainsKey(column));
        foreach ((int column, string[] cells) in unread.Zip(table.Texts(unread)))
        {
            known[column] = HasAtMost(Labels.MostGroups, cells) ? cells : null;
        }

        return columns.Select(column => known[column]);
    }

    private static bool HasAtMost<T>(int kinds, IEnumerable<T> cells) => !cells.Distinct().Skip(kinds).Any();
}
