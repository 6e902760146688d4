using MLBridge.Text;

namespace MLBridge.Sweeps;

/// <summary>The results of a sweep, a row for each run.</summary>
internal static class SweepTable
{
    /// <summary>A figure that a run lacks is an empty cell.</summary>
    public static string Csv(SweptKey[] keys, IEnumerable<string> names, IReadOnlyList<SweepResult> results)
    {
        string[] figures = [.. results.SelectMany(result => result.Numbers.Keys).Distinct()];
        string[] Row(string name, SweepResult result) =>
            [
                name,
                .. result.Values,
                result.Status,
                .. figures.Select(key => result.Numbers.TryGetValue(key, out double x) ? NumberText.Format(x) : ""),
                result.Failure ?? "",
            ];
        string[][] rows =
        [
            ["run", .. keys.Select(key => key.Name), "verdict", .. figures, "failure"],
            .. names.Zip(results, Row),
        ];
        return string.Concat(rows.Select(row => string.Join(',', row.Select(UserText.AsCell)) + "\n"));
    }
}
