using MLBridge.Text;

namespace MLBridge.Tables;

/// <summary>
/// Applies <c>where</c>. Numbers are compared by value, so that 2 finds 2.0, and text by its spelling.
/// </summary>
internal static class RowFilter
{
    /// <summary>Those of some rows that meet a condition on a column.</summary>
    /// <exception cref="InputException">A value occurs nowhere in the column, and so is most likely a slip.</exception>
    public static int[] Apply(Table table, int[] rows, int column, RowCondition condition)
    {
        var kept = new bool[table.Rows];
        Func<string, IEnumerable<int>> rowsWith = Search(table, column);
        foreach (string value in condition.Values.Distinct())
        {
            int[] matches = [.. rowsWith(value)];
            if (matches.Length == 0)
            {
                string present = NameText.List(table.Texts(column).Distinct(), ", ");
                throw UserText.Error(
                    table.Path,
                    $"no row has {UserText.Quote(value)} in the column {UserText.Quote(condition.Column)}, which holds "
                        + $"{present}. Give one of these in 'where'."
                );
            }

            Array.ForEach(matches, row => kept[row] = true);
        }

        return Array.FindAll(rows, row => kept[row]);
    }

    /// <summary>Gives the rows that hold a value. The column is read once, however many values are asked for.</summary>
    private static Func<string, IEnumerable<int>> Search(Table table, int column)
    {
        var numbers = new Lazy<ILookup<double, int>>(() => RowsByValue(table.Numbers(column), null));
        var texts = new Lazy<ILookup<string, int>>(() => RowsByValue(table.Texts(column), StringComparer.Ordinal));
        var anyCase = new Lazy<ILookup<string, int>>(() =>
            RowsByValue(table.Texts(column), StringComparer.OrdinalIgnoreCase)
        );
        bool numeric = table.Columns[column].Content == ColumnContent.Numbers;
        return value =>
        {
            if (numeric && NumberText.Parse(value, out double number) != NumberForm.None && double.IsFinite(number))
            {
                // An array of float32 holds 0.1 only as the nearest number of its kind.
                bool exact = numbers.Value.Contains(number) || double.IsInteger(number);
                return numbers.Value[exact ? number : (double)(float)number];
            }

            // R writes TRUE, pandas True and YAML true.
            return texts.Value.Contains(value) ? texts.Value[value] : anyCase.Value[value];
        };
    }

    private static ILookup<T, int> RowsByValue<T>(IEnumerable<T> cells, IEqualityComparer<T>? comparer) =>
        cells.Index().ToLookup(cell => cell.Item, cell => cell.Index, comparer);
}
