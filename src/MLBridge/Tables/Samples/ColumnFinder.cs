using System.Globalization;
using MLBridge.Platform;
using MLBridge.Text;

namespace MLBridge.Tables;

/// <summary>
/// Finds the columns that a user names. An exact name comes first, then a like one, then a synonym, then a
/// number from 1.
/// </summary>
internal sealed class ColumnFinder
{
    private const string RangeMark = "..";

    private readonly Table table;
    private readonly string[]? names;
    private readonly ILookup<string, int> exact;
    private readonly ILookup<string, int> alike;
    private readonly ILookup<string, int> synonyms;

    public ColumnFinder(Table table, string[]? names)
    {
        this.table = table;
        this.names = names;

        // Some instruments name each column in several lines, and any of them will do.
        IEnumerable<string[]> lines = table
            .Headings.Where(line => !line.IsComment && line.Cells.Length == table.Width)
            .Select(line => line.Cells);
        (int Index, string Item)[] own = [.. (names ?? []).Index().Where(cell => cell.Item != "")];
        HashSet<string> known = [.. own.Select(cell => NameText.Plain(cell.Item))];
        var others = lines
            .SelectMany(line => line.Index())
            .Where(cell => cell.Item != "" && !known.Contains(NameText.Plain(cell.Item)));
        exact = own.Concat(others).Distinct().ToLookup(cell => cell.Item, cell => cell.Index);
        alike = own.ToLookup(cell => NameText.Bare(cell.Item), cell => cell.Index);
        synonyms = own.ToLookup(cell => NameText.Plain(cell.Item), cell => cell.Index);
    }

    /// <summary>All columns that go by a name.</summary>
    public int[] Named(string name)
    {
        string unwrapped = NameText.Unwrapped(name);
        IEnumerable<int>[] tiers =
        [
            exact[unwrapped],
            alike[NameText.Bare(unwrapped)],
            synonyms[NameText.Plain(unwrapped)],
        ];
        return [.. tiers.FirstOrDefault(columns => columns.Any(), [])];
    }

    /// <summary>The one column that a name or number stands for.</summary>
    public int One(string wanted)
    {
        int[] found = Named(wanted);
        if (found.Length > 1)
        {
            string numbers = NameText.List(found.Select(i => $"{i + 1}"), " and ");
            throw UserText.Error(
                table.Path,
                $"the column {UserText.Quote(wanted)} occurs more than once, as numbers {numbers}. "
                    + "Give its number, or rename it."
            );
        }

        if (found is [var only])
        {
            return only;
        }

        // Where the names are numbers themselves, a number that is none of them is a slip.
        bool byNumber = names is null || Named("1").Length == 0;
        if (
            byNumber
            && int.TryParse(wanted, NumberStyles.None, CultureInfo.InvariantCulture, out int number)
            && number >= 1
            && number <= table.Width
        )
        {
            return number - 1;
        }

        string advice = names is null
            ? $". The columns have no names, so give a number from 1 to {table.Width}."
            : $" among {NameText.List(names.Where(name => name != ""))}. Give one of them.";
        if (table.MatrixWidth > 0)
        {
            string annotations = string.Join(", ", names![table.MatrixWidth..]);
            advice =
                $". Its 'obs' has {annotations}; its matrix has {NameText.List(names[..table.MatrixWidth], ", ")}.";
        }

        advice += Undecoded.AdviceOn(names ?? []);
        throw UserText.Error(table.Path, $"there is no column {UserText.Quote(wanted)}{advice}");
    }

    /// <summary>
    /// The columns of a list, in its order. <c>a..b</c> stands for a, b and those between them in the file.
    /// </summary>
    public int[] All(IEnumerable<string> wanted)
    {
        var found = new List<int>();
        var seen = new HashSet<int>();
        foreach (int column in wanted.SelectMany(Expand))
        {
            if (!seen.Add(column))
            {
                string title = names is null ? $"{column + 1}" : UserText.Quote(names[column]);
                throw UserText.Error(table.Path, $"'columns' lists the column {title} twice. Keep one.");
            }

            found.Add(column);
        }

        return [.. found];
    }

    private IEnumerable<int> Expand(string entry)
    {
        if (
            Named(entry).Length > 0
            || entry.Split(RangeMark, StringSplitOptions.TrimEntries) is not [[_, ..] from, [_, ..] to]
        )
        {
            return [One(entry)];
        }

        int first = One(from);
        int last = One(to);
        return first <= last
            ? Enumerable.Range(first, last - first + 1)
            : throw UserText.Error(
                table.Path,
                $"the range {UserText.Quote(entry)} runs from right to left. Swap its ends."
            );
    }
}
