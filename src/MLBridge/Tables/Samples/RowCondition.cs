using System.Text.RegularExpressions;
using MLBridge.Text;

namespace MLBridge.Tables;

/// <summary>A condition on rows: the cell in a column is one of some values.</summary>
internal sealed partial record RowCondition(string Column, IReadOnlyList<string> Values)
{
    /// <summary>The text that was split into the values, if it could as well be one label with commas.</summary>
    public string? Unsplit { get; init; }

    public override string ToString() => $"{NameText.List([Column])} is {NameText.List(Values, " or ")}";

    /// <summary>Reads <c>day=2</c>, <c>day=2,3</c> or <c>group="3,1","3,10"</c>.</summary>
    /// <exception cref="InputException">It has another form.</exception>
    public static RowCondition Parse(string text)
    {
        if (text.Split('=', 2, StringSplitOptions.TrimEntries) is not [[_, ..] column, [_, ..] list])
        {
            throw new InputException($"{UserText.Quote(text)} is no condition. Write it as day=2, or as day=2,3.");
        }

        static string Value(Match match) =>
            match.Groups["quoted"] is { Success: true } quoted
                ? quoted.Value.Replace("\"\"", "\"")
                : match.Value.Trim();
        string[] values = [.. ListedValue().Matches(list).Select(Value)];
        return new RowCondition(column, values) { Unsplit = values.Length > 1 ? list : null };
    }

    // As in a row of CSV.
    [GeneratedRegex("""(?<=^|,)(\s*"(?<quoted>([^"]|"")*)"\s*(?=,|$)|[^,]*)""")]
    private static partial Regex ListedValue();
}
