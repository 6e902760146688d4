using MLBridge.Text;

namespace MLBridge.Tables;

/// <summary>
/// PLUMED's files, such as COLVAR. Each <c>#! FIELDS</c> line names the rows below it, and a restart may change it.
/// </summary>
internal static class Plumed
{
    private const string FieldsMark = "#! FIELDS";

    public static bool IsIn(string text) =>
        text.Contains(FieldsMark, StringComparison.Ordinal)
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
                    $"this row has {values.Length} values, but the line '{FieldsMark}' above it has {fields.Length} "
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
        line.StartsWith(FieldsMark, StringComparison.Ordinal) ? NamedRows.Words(line[FieldsMark.Length..]) : null;
}
