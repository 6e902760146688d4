using MLBridge.Platform;
using MLBridge.Text;

namespace MLBridge.Tables;

/// <summary>Finds the columns that a command asks for by fixed names, such as t and q.</summary>
internal sealed partial class Table
{
    /// <summary>The header, unless it is a comment: one that lacks the names asked for is just a remark.</summary>
    private Header? StatedHeader => Header is { IsComment: false } ? Header : null;

    /// <summary>Whether the header has a column of this name.</summary>
    public bool Has(string column) =>
        Headings.Any(line => line.Cells.Select(NameText.Plain).Contains(NameText.Plain(column)));

    /// <summary>Whether the table has this many columns and no names for them, as a .npy file has none.</summary>
    public bool IsUnnamed(int width) => Width == width && StatedHeader is null;

    /// <summary>
    /// Columns by name, in any case and order. Without a header they go by position, if their number fits.
    /// </summary>
    /// <exception cref="InputException">
    /// A column is missing or repeated, or a cell of one is not a finite number.
    /// </exception>
    public double[,] Select(params string[] names)
    {
        if (LineThatNames(names) is { } line)
        {
            ILookup<string, int> places = line
                .Cells.Index()
                .ToLookup(cell => NameText.Plain(cell.Item), cell => cell.Index);
            return Take([.. names.Select(name => Find(line, places, name, names))], line.Cells);
        }

        int[] chosen = ColumnRoles.Coordinates(ColumnRoles.Decide(this, StatedHeader?.Names, [], names.Length));
        if (chosen.Length != names.Length)
        {
            throw UserText.Error(
                path,
                $"it has {chosen.Length} columns and no header, but {names.Length} are needed. "
                    + $"Give the columns {NameText.List(names)}."
            );
        }

        return StatedHeader is null && FirstRowMayBeNumbering() ? throw DoubtfulFirstRow(names) : Take(chosen, null);
    }

    /// <summary>The line with the most of the names, or else the header; null if the columns go by position.</summary>
    private Heading? LineThatNames(string[] names)
    {
        string[] wanted = Array.ConvertAll(names, NameText.Plain);
        int Found(Heading line) => line.Cells.Select(NameText.Plain).Intersect(wanted).Count();

        // A remark may mention one of the names.
        int FewestFound(Heading line) => line.IsComment && line.Cells.Length != Width ? 2 : 1;
        Heading? best = Headings.Where(line => Found(line) >= FewestFound(line)).MaxBy(Found);
        return best
            ?? (
                StatedHeader is { IsNumbered: false } header ? Headings.First(line => line.Cells == header.Names) : null
            );
    }

    private int Find(Heading header, ILookup<string, int> places, string name, string[] names)
    {
        string place = $"{path}:{header.Line}";
        int[] found = [.. places[NameText.Plain(name)]];
        if (found.Length == 0)
        {
            throw UserText.Error(
                place,
                $"there is no column '{name}' among {NameText.List(header.Cells)}. "
                    + $"Name the columns {NameText.List(names)}."
            );
        }

        if (header.Cells.Length != Width)
        {
            throw MisfitHeader(header);
        }

        return found is [var only]
            ? only
            : throw UserText.Error(place, $"the column '{name}' occurs more than once. Keep one.");
    }

    /// <summary>The error for a line of names that has more or fewer cells than the rows.</summary>
    public InputException MisfitHeader(Heading header) =>
        UserText.Error(
            $"{path}:{header.Line}",
            $"the header has {header.Cells.Length} names, but the rows have {Width} values. "
                + "Name every column, and keep the separator out of names and numbers."
        );
}
