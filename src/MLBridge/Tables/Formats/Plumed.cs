using System.Text.RegularExpressions;
using MLBridge.Text;

namespace MLBridge.Tables;

/// <summary>
/// PLUMED's files, such as COLVAR. Each <c>#! FIELDS</c> line names the rows below it, and a restart may change it.
/// </summary>
internal static partial class Plumed
{
    public static bool IsIn(string text) =>
        text.Contains("#!", StringComparison.Ordinal)
        && NamedRows.Lines(text).TakeWhile(line => line.Text[0] == '#').Any(line => Fields(line.Text) is not null);

    /// <summary>The table has every field that occurs, and an empty cell where a row lacks one.</summary>
    public static Table Parse(string text, string path)
    {
        var rows = new NamedRows(path, text.Length);
        var columns = new OrderedDictionary<string, int>();
        string[] fields = [];
        foreach ((int number, string line) in NamedRows.Lines(text))
        {
            fields = Fields(line) ?? fields;
            if (NamedRows.Words(line) is not [_, ..] values)
            {
                continue;
            }

            if (values.Length != fields.Length)
            {
                throw UserText.Error(
                    $"{path}:{number}",
                    $"this row has {values.Length} values, but the line '#! FIELDS' above it has {fields.Length} "
                        + "names. If the simulation was stopped here, remove the row."
                );
            }

            Array.ForEach(fields, field => columns.TryAdd(field, columns.Count));
            Table.RequireSize(path, number, columns.Count);
            string?[] cells = new string?[columns.Count];
            foreach ((string field, string value) in fields.Zip(values))
            {
                cells[columns[field]] = value;
            }

            rows.Add(number, cells);
        }

        // After a restart, and with several walkers, the time does not rise from each row to the next.
        Dictionary<int, ColumnRole> roles = columns.TryGetValue("time", out int time)
            ? new() { [time] = ColumnRole.Time }
            : [];
        return rows.ToTable([.. columns.Keys], roles);
    }

    private static string[]? Fields(string line) =>
        FieldsMark().Match(line) is { Success: true } mark ? NamedRows.Words(line[mark.Length..]) : null;

    [GeneratedRegex(@"^#!\s*FIELDS\s")]
    private static partial Regex FieldsMark();
}
