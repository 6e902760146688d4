using System.Globalization;
using System.Text.Json.Nodes;
using MLBridge.Text;
using static System.FormattableString;

namespace MLBridge.Runs;

/// <summary>Writes the summaries of a final end's coordinates.</summary>
internal static class CoordinateText
{
    /// <summary>More rows would push the rest of a report off the screen.</summary>
    private const int MostRows = 40;

    /// <summary>A row is written to this many digits of its spread. The last is uncertain.</summary>
    private const int Digits = 3;
    private const int MostDecimals = 9;

    public static JsonArray Json(IEnumerable<CoordinateSummary> coordinates)
    {
        static JsonNode Of(CoordinateSummary coordinate)
        {
            var json = new JsonObject { ["name"] = coordinate.Name };
            foreach ((string key, double value) in Headings().Zip(Values(coordinate)))
            {
                json[key] = value;
            }

            return json;
        }

        return new JsonArray([.. coordinates.Select(Of)]);
    }

    /// <summary>A table, with a row for each coordinate.</summary>
    public static string Plain(IReadOnlyList<CoordinateSummary> coordinates)
    {
        string[][] rows =
        [
            ["final end", .. Headings()],
            .. coordinates.Take(MostRows).Select(Cells),
        ];
        int[] widths = [.. rows[0].Select((_, column) => rows.Max(row => row[column].Length))];
        string Line(string[] row) =>
            string.Join("  ", row.Select((cell, i) => i == 0 ? cell.PadRight(widths[i]) : cell.PadLeft(widths[i])));
        string more = coordinates.Count > MostRows ? $"The JSON has all {coordinates.Count} coordinates.\n" : "";
        return string.Join('\n', rows.Select(Line)) + "\n" + more;
    }

    private static string[] Headings() =>
        ["mean", "spread", .. CoordinateSummary.Shares.Select(share => Invariant($"{100 * share:G3}%"))];

    private static double[] Values(CoordinateSummary coordinate) =>
        [coordinate.Mean, coordinate.Spread, .. coordinate.Quantiles];

    private static string[] Cells(CoordinateSummary coordinate)
    {
        double decimals = Digits - 1 - Math.Floor(Math.Log10(coordinate.Spread));
        double size = Math.Max(coordinate.Spread, Math.Abs(coordinate.Mean));
        string format = decimals is >= 0 and <= MostDecimals
            ? Invariant($"F{decimals}")
            : Invariant($"G{Digits + Math.Ceiling(Math.Log10(size / coordinate.Spread))}");
        IEnumerable<string> numbers = Values(coordinate).Select(x => x.ToString(format, CultureInfo.InvariantCulture));
        return [UserText.Printable(coordinate.Name), .. numbers];
    }
}
