using System.Globalization;
using System.Text.RegularExpressions;

namespace MLBridge.Tables;

/// <summary>A time that is written with a word, such as day2, E6.5 or 12 h.</summary>
/// <param name="Number">The time.</param>
/// <param name="Word">What stands before and after it, without any mark that joins them.</param>
/// <param name="HasHyphen">Whether a hyphen stands before the number. It has been read as a minus sign.</param>
internal sealed partial record TimeLabel(double Number, string Word, bool HasHyphen)
{
    /// <summary>The unit that the word stands for, or else the word: "d" for D2, and "E" for E6.5.</summary>
    public string Unit => Word is "D" or "H" ? Word.ToLowerInvariant() : Word;

    /// <summary>Null for any other text, and for a plain number.</summary>
    public static TimeLabel? Parse(string text)
    {
        GroupCollection parts = Pattern().Match(text).Groups;
        string word = $"{parts["before"]} {parts["after"]}".Trim();
        if (word == "")
        {
            return null;
        }

        double size = double.Parse(parts["number"].Value, CultureInfo.InvariantCulture);
        bool isNegative = parts["minus"].Success && size > 0;
        return new TimeLabel(isNegative ? -size : size, word, parts["minus"].Success && parts["before"].Success);
    }

    public bool IsSameAs(TimeLabel? other) => other?.Number == Number && UnitText.Agree(Unit, other.Unit);

    [GeneratedRegex(
        """
            ^((?<before>\p{L}+)[\s_.=:]*)?
            (\+|(?<minus>[-−]))?(?<number>[0-9]{1,15}(\.[0-9]+)?)
            ([\s_-]*(?<after>\p{L}+)\.?)?$
            """,
        RegexOptions.IgnorePatternWhitespace | RegexOptions.ExplicitCapture
    )]
    private static partial Regex Pattern();
}
