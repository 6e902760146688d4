using System.Globalization;
using System.Text.RegularExpressions;
using MLBridge.Configs;
using MLBridge.Platform;
using MLBridge.Text;

namespace MLBridge.Sweeps;

/// <summary>A key of the config, and the values that a sweep gives it.</summary>
/// <param name="Name">As the user wrote it.</param>
/// <param name="Values">As <c>--set</c> would take them.</param>
internal sealed partial record SweptKey(string Name, string[] Values)
{
    /// <summary>More runs would be a slip, and their folders a burden.</summary>
    public const int MostRuns = 10_000;

    private const string Seed = "compute.seed";

    /// <summary>Keeps the name of a run with several keys within what file systems allow.</summary>
    private const int LongestPart = 24;

    /// <summary>The key in the config, for which <c>seed</c> is short.</summary>
    public string Key => ConfigNode.Plain(Name) == "SEED" ? Seed : Name;

    public bool IsSeed => Is(Seed);

    /// <summary>The values as numbers; null if any is something else.</summary>
    public double[]? Numbers =>
        Values.All(value => NumberTable.TryParseNumber(value, out _))
            ? Array.ConvertAll(Values, value => NumberTable.TryParseNumber(value, out double number) ? number : 0)
            : null;

    /// <param name="text"><c>KEY=A,B,C</c>, where a value may also be a range of whole numbers, <c>0..4</c>.</param>
    /// <exception cref="InputException">It has another form, or repeats a value.</exception>
    public static SweptKey Parse(string text)
    {
        string place = $"--over {UserText.Quote(text)[1..^1]}";
        string[] sides = text.Split('=', 2, StringSplitOptions.TrimEntries);
        if (sides is not [{ Length: > 0 } name, var list])
        {
            throw UserText.Error(place, "this is not a key with values. Write, for example, --over horizon=1,2,4.");
        }

        string[] values = [.. Split(list).SelectMany(value => Expand(value, place))];
        if (values.Contains(""))
        {
            throw UserText.Error(place, "a value is empty. Remove its comma, or write null to leave the key out.");
        }

        var key = new SweptKey(name, values);
        bool areLabels = name.Split('.').Any(step => ConfigNode.Plain(step) == "WHERE");
        int distinct =
            key.Numbers is { } numbers && !areLabels ? numbers.Distinct().Count() : values.Distinct().Count();
        return distinct < values.Length
            ? throw UserText.Error(place, "a value comes twice. Commas part the values; write 0.5, not 0,5.")
            : key;
    }

    /// <summary>
    /// Text that any file system takes, and that differs for different texts even where case does not count.
    /// </summary>
    public static string FileName(string text)
    {
        if (text.Length <= LongestPart && !Unsafe().IsMatch(text) && !text.EndsWith('.'))
        {
            return text;
        }

        string readable = Unsafe().Replace(text.ToLowerInvariant(), "_");
        string hash = ((uint)Seeds.Derive(0, text)).ToString("x8", CultureInfo.InvariantCulture);
        return $"{readable[Math.Max(0, readable.Length - LongestPart)..]}-{hash}";
    }

    public bool Is(string key) => ConfigNode.Plain(Key) == ConfigNode.Plain(key);

    /// <summary>Commas within brackets or quotes belong to a value.</summary>
    private static IEnumerable<string> Split(string list)
    {
        int depth = 0;
        int start = 0;
        char? quote = null;
        foreach ((int at, char letter) in list.Index())
        {
            if (quote is not null)
            {
                quote = letter == quote ? null : quote;
            }
            else if (letter is '"' or '\'')
            {
                quote = letter;
            }
            else if (letter is ',' && depth == 0)
            {
                yield return list[start..at].Trim();
                start = at + 1;
            }
            else
            {
                depth += ("([{".Contains(letter) ? 1 : 0) - (")]}".Contains(letter) ? 1 : 0);
            }
        }

        yield return list[start..].Trim();
    }

    private static IEnumerable<string> Expand(string value, string place)
    {
        if (WholeRange().Match(value) is not { Success: true } range)
        {
            return [value];
        }

        int first = int.Parse(range.Groups[1].Value, CultureInfo.InvariantCulture);
        int count = int.Parse(range.Groups[2].Value, CultureInfo.InvariantCulture) - first + 1;
        return count is >= 1 and <= MostRuns
            ? Enumerable.Range(first, count).Select(number => number.ToString(CultureInfo.InvariantCulture))
            : throw UserText.Error(place, $"a range must rise, and hold at most {MostRuns} numbers, as 0..4 does.");
    }

    [GeneratedRegex(@"^([0-9]{1,9})\.\.([0-9]{1,9})$")]
    private static partial Regex WholeRange();

    [GeneratedRegex("[^a-z0-9._+-]")]
    private static partial Regex Unsafe();
}
