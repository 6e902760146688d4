using MLBridge.Platform;

namespace MLBridge.Problems;

/// <summary>A column that sorts an end's samples into groups, such as cell types.</summary>
/// <param name="Column">Its name in the user's table.</param>
/// <param name="Groups">The labels that occur, in order.</param>
/// <param name="Codes">For each sample, the place of its label among them.</param>
internal sealed record Labels(string Column, string[] Groups, int[] Codes)
{
    /// <summary>More than any annotation of cell types has. A column with more names its rows, or measures.</summary>
    public const int MostGroups = 200;

    /// <summary>The group of the rows whose label is empty.</summary>
    public const string None = "unlabelled";

    /// <summary>Shorter numbers come first, so that cluster 2 precedes cluster 10.</summary>
    public static Labels Of(string column, IEnumerable<string> cells)
    {
        string[] all = [.. cells.Select(cell => string.IsNullOrWhiteSpace(cell) ? None : cell)];
        static int Digits(string label) => label.All(char.IsAsciiDigit) ? label.Length : int.MaxValue;
        string[] groups = [.. all.Distinct().OrderBy(Digits).ThenBy(label => label, StringComparer.Ordinal)];
        Dictionary<string, int> places = groups.Index().ToDictionary(group => group.Item, group => group.Index);
        return new Labels(column, groups, Array.ConvertAll(all, cell => places[cell]));
    }

    /// <summary>The column of an end by a name, in its exact case if there is a choice; or null.</summary>
    public static Labels? Find(End end, string column) =>
        end
            .Origin?.Labels.OrderBy(labels => labels.Column != column)
            .FirstOrDefault(labels => labels.Column.Equals(column, StringComparison.OrdinalIgnoreCase));

    /// <summary>The error for a column that an end has not kept.</summary>
    public static InputException Missing(End final, string column)
    {
        string[] kept = [.. (final.Origin?.Labels ?? []).Select(labels => labels.Column)];
        string advice = kept is []
            ? $"Train on a table with a named column of labels, of at most {MostGroups} values, that is no coordinate."
            : $"Give one of {string.Join(", ", kept)}.";
        return new InputException(
            $"the final samples have no labels called '{column}'. {advice}{Undecoded.AdviceOn(kept)}"
        );
    }

    /// <summary>The label of each sample.</summary>
    /// <exception cref="InputException">Some could not be decoded, so that groups may have merged.</exception>
    public string[] Cells() =>
        Array.Find(Groups, Undecoded.IsIn) is { } garbled
            ? throw new InputException(
                $"the label '{garbled}' in the column '{Column}' cannot be read. {Undecoded.Advice} Then train again."
            )
            : Array.ConvertAll(Codes, code => Groups[code]);

    /// <summary>Whether it labels this many rows, as one that was read from a file may not.</summary>
    public bool Fits(int rows) =>
        Codes.Length == rows && Codes.All(code => code >= 0 && Groups.ElementAtOrDefault(code) is not null);
}
