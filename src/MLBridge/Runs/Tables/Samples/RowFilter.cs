namespace MLBridge.Runs;

/// <summary>Applies <c>where</c>. Numbers are compared by value, so that 2 finds 2.0, and text by its spelling.</summary>
internal static class RowFilter
{
    /// <summary>Those of some rows that meet a condition on a column.</summary>
    /// <exception cref="InputException">A value occurs nowhere in the column, and so is most likely a slip.</exception>
    public static int[] Apply(Table table, int[] rows, int column, RowCondition condition)
    {
        var kept = new bool[table.Rows];
        foreach (string value in condition.Values)
        {
            int[] matches = Matches(table, column, value);
            if (matches.Length == 0)
            {
                string present = NameText.List(table.Texts(column).Distinct(), ", ");
                throw UserText.Error(
                    table.Path,
                    $"no row has {UserText.Quote(value)} in the column {UserText.Quote(condition.Column)}, which holds "
                        + $"{present}. Give one of these in 'where'.");
            }

            Array.ForEach(matches, row => kept[row] = true);
        }

        return Array.FindAll(rows, row => kept[row]);
    }

    private static int[] Matches(Table table, int column, string value)
    {
        if (table.Columns[column].Content == ColumnContent.Numbers && NumberText.Parse(value, out double number) != NumberForm.None)
        {
            // An array of float32 holds 0.1 only as the nearest number of its kind.
            double rounded = double.IsInteger(number) ? number : (float)number;
            int[] equal = RowsWhere(table.Numbers(column), cell => cell == number);
            return equal.Length > 0 ? equal : RowsWhere(table.Numbers(column), cell => cell == rounded);
        }

        // R writes TRUE, pandas True and YAML true.
        int[] same = RowsWhere(table.Texts(column), cell => cell == value);
        return same.Length > 0 ? same : RowsWhere(table.Texts(column), cell => cell.Equals(value, StringComparison.OrdinalIgnoreCase));
    }

    private static int[] RowsWhere<T>(IEnumerable<T> cells, Func<T, bool> meets) => [.. cells.Index().Where(cell => meets(cell.Item)).Select(cell => cell.Index)];
}
