using System.Text.RegularExpressions;
using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.Text;

namespace MLBridge.Tables;

/// <summary>How the names of a user's columns are compared and shown.</summary>
internal static partial class NameText
{
    /// <summary>A longer list is shortened, so that a message stays a line.</summary>
    private const int LongestList = 8;

    /// <summary>A name without its unit, its case, its spaces and the like: q1 for "Q_01 (nm)".</summary>
    public static string Bare(string name)
    {
        string bare = Decoration().Replace(WithoutUnit(FormulaLexer.PlainName(name)), "");
        return Padding().Replace(bare, "").ToLowerInvariant();
    }

    /// <summary>One spelling for a column's name and its synonyms: "Q_01 (nm)", "q1" and "q" are the same.</summary>
    public static string Plain(string name)
    {
        string plain = Bare(name);
        return plain switch
        {
            "time" => "t",
            "position" => "q1",
            "momentum" => "p1",
            "q" or "p" or "gradu" => plain + "1",
            _ => plain,
        };
    }

    /// <summary>The unit in brackets at the end of a name, or "".</summary>
    public static string Unit(string name) => BracketedUnit().Match(name).Groups["unit"].Value;

    /// <summary>The same, or else the length or time that a name such as x_nm ends in.</summary>
    public static string StatedUnit(string name) =>
        Unit(name) is [_, ..] unit ? unit : TrailingUnit().Match(name).Value;

    public static string WithoutUnit(string name) => BracketedUnit().Replace(name, "").TrimEnd();

    /// <summary>A name to keep and to write. Its unit is dropped if that could not be decoded.</summary>
    public static string Legible(string name) => Undecoded.IsIn(Unit(name)) ? WithoutUnit(name) : name;

    /// <summary>A name on one line, though its cell may be wrapped.</summary>
    public static string Unwrapped(string name) => Spaces().Replace(name, " ").Trim();

    /// <summary>Whether a name is q, or q with a number.</summary>
    public static bool IsPosition(string name) => Position().IsMatch(Plain(name));

    /// <summary>
    /// The series that a name belongs to: "" for x, y and z, "pc" for PC1, and null if there is none.
    /// </summary>
    public static string? Series(string name) =>
        Ordinal().Match(Plain(name)) is { Success: true } match ? match.Groups["word"].Value : null;

    public static string List(IEnumerable<string> names, string separator = ",")
    {
        string[] shown = [.. names.Select(name => UserText.Quote(name)[1..^1])];
        return string.Join(
            separator,
            shown.Length > LongestList ? [.. shown[..(LongestList - 2)], "…", shown[^1]] : shown
        );
    }

    [GeneratedRegex(@"(?<=[\w.\uFFFD]\s?)[(\[](?<unit>([^()\[\]0-9]|1/)[^()\[\]]{0,20})[)\]]$")]
    private static partial Regex BracketedUnit();

    [GeneratedRegex(@"(?<=\w[_/ ])([nuµμm]m|[fpnuµμm]s)$")]
    private static partial Regex TrailingUnit();

    [GeneratedRegex(@"[\s_'""$\p{Cf}{}\[\]-]")]
    private static partial Regex Decoration();

    [GeneratedRegex(@"(?<=\p{L})0+(?=[0-9])")]
    private static partial Regex Padding();

    [GeneratedRegex(@"\s+")]
    private static partial Regex Spaces();

    [GeneratedRegex("^q[0-9]{1,5}$")]
    private static partial Regex Position();

    [GeneratedRegex(@"^([xyz]|(?<word>\p{L}+)[0-9]{1,5})$")]
    private static partial Regex Ordinal();
}
