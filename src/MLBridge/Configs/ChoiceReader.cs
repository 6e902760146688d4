using MLBridge.Tables;
using MLBridge.Text;

namespace MLBridge.Configs;

/// <summary>
/// Reads the <see cref="ConfigKeys.Choice"/> keys, for any section that takes rows and columns from a table.
/// </summary>
internal static class ChoiceReader
{
    public static TableChoice Read(Section section)
    {
        string[] parts = Array.FindAll(["sheet", "array", "obsm", "layer"], key => section[key] is not null);
        if (parts is [var first, var second, ..])
        {
            throw section
                .Require(second)
                .Error($"'{section.Name}' has both '{first}' and '{second}'. Keep the one that suits the file.");
        }

        string? Text(string key) => section[key] is { } node ? ValueReader.Text(node, section.FullKey(key)) : null;
        return new TableChoice
        {
            Part = Text("sheet") ?? Text("array") ?? Text("obsm"),
            Layer = Text("layer"),
            Id = Text("id"),
            Weight = Text("weight"),
            Columns = section["columns"] is { } columns ? Columns(columns, section.FullKey("columns")) : null,
            Where = section["where"] is { } where ? Conditions(where, section.FullKey("where")) : [],
        };
    }

    /// <summary>A list, which may be written without brackets: <c>x, y</c>.</summary>
    private static string[] Columns(ConfigNode node, string key) =>
        node.Text?.Split(',', StringSplitOptions.TrimEntries) ?? Texts(node, key, "[x, y]");

    private static List<RowCondition> Conditions(ConfigNode node, string key)
    {
        if (node.Entries is null)
        {
            throw node.Error($"'{key}' must pair columns with values. Write it as {{day: 2}}, or as {{day: [2, 3]}}.");
        }

        var conditions = new List<RowCondition>();
        var seen = new HashSet<string>();
        foreach ((string column, ConfigNode value) in node.Entries)
        {
            // An override with no value removes the condition.
            if (value.IsEmpty && value.IsOverride)
            {
                continue;
            }

            if (!seen.Add(column))
            {
                throw value.Error(
                    $"'{key}' has {UserText.Quote(column)} twice. To take several values, list them, as in [2, 3]."
                );
            }

            string[] accepted = value.Text is { } text
                ? [text]
                : Texts(value, $"{key}.{NameText.List([column])}", "2, as [2, 3], or with a comma in it as \"3,1\"");
            conditions.Add(new RowCondition(column, accepted));
        }

        return conditions;
    }

    private static string[] Texts(ConfigNode node, string key, string example) =>
        node.Items is [_, ..] items && items.All(item => item.Text is not null)
            ? [.. items.Select(item => item.Text!)]
            : throw node.Error($"'{key}' takes one or more plain values. Write it as {example}.");
}
