using System.Text.RegularExpressions;

namespace MLBridge.Tables;

/// <summary>What the directives of an .xvg file have said so far about the columns below them.</summary>
internal sealed partial class GraceLabels
{
    private const string LatinKeys = "abcdefghiklmnopqrstuwxyzABCDEFGHIKLMNOPQRSTUWXYZ";

    /// <summary>What the font Symbol shows for each of <see cref="LatinKeys"/>.</summary>
    private const string GreekLetters = "αβχδεφγηικλμνοπθρστυωξψζΑΒΧΔΕΦΓΗΙΚΛΜΝΟΠΘΡΣΤΥΩΞΨΖ";

    private readonly Dictionary<int, string> legends = [];
    private string yLabel = "";
    private int firstSet;
    private int setsRead;

    public string XLabel { get; private set; } = "";

    /// <summary>Whether the columns after y are error bars, as in the type xydy.</summary>
    public bool HasErrorBars { get; private set; }

    /// <summary>Whether a legend belongs to no column, so that the others may have slipped.</summary>
    public bool HasSpareLegend => legends.Keys.Any(set => set >= firstSet + setsRead);

    /// <summary>Takes note of a line that starts with @. Those that only style the plot do nothing.</summary>
    /// <returns>Whether it begins the labels of another graph or file.</returns>
    public bool Read(string directive)
    {
        GroupCollection parts = Directive().Match(directive).Groups;
        string text = Unescaped(parts["text"].Value);
        bool beginsAnew = setsRead > 0 && (parts["y"].Success || parts["set"].Value == "0");
        if (beginsAnew)
        {
            legends.Clear();
            firstSet = 0;
            setsRead = 0;
        }

        XLabel = parts["x"].Success ? text : XLabel;
        yLabel = parts["y"].Success ? text : yLabel;
        HasErrorBars = parts["type"].Success ? parts["bars"].Success : HasErrorBars;
        if (text != "" && int.TryParse(parts["set"].Value, out int set))
        {
            legends[set] = text;
        }

        return beginsAnew;
    }

    /// <summary>The names of the next rows' y columns, with any unit of the y axis.</summary>
    /// <param name="count">The number of those columns.</param>
    /// <param name="followsSeparator">Whether an &amp; has ended the rows before.</param>
    public string[] NameNext(int count, bool followsSeparator)
    {
        firstSet += followsSeparator && legends.ContainsKey(firstSet + setsRead) ? setsRead : 0;
        setsRead = HasErrorBars ? 1 : count;

        // Some tools label the axis with its unit alone.
        string axis = yLabel.StartsWith('(') ? $"y {yLabel}" : yLabel;
        string unit = NameText.Unit(axis);
        string Name(int i)
        {
            string unlisted = axis == "" || setsRead == 1 ? axis : $"{NameText.WithoutUnit(axis)} {i + 1}";
            string name = i < setsRead ? legends.GetValueOrDefault(firstSet + i, unlisted) : $"error {i}";
            return name == "" || unit == "" || name.EndsWith(')') ? name : $"{name} ({unit})";
        }

        return [.. Enumerable.Range(0, count).Select(Name)];
    }

    /// <summary>Plain text for Grace's markup: RgX for Rg\sX\N, and μs for \xm\f{}s.</summary>
    private static string Unescaped(string text)
    {
        static char Greek(char key) => LatinKeys.IndexOf(key) is >= 0 and var at ? GreekLetters[at] : key;
        string greek = InSymbolFont().Replace(text, match => string.Concat(match.Groups["keys"].Value.Select(Greek)));
        return NameText.Unwrapped(Markup().Replace(greek, "${kept}"));
    }

    [GeneratedRegex(
        """
            ^@\s*((
                (?<x>xaxis)\s+label | (?<y>yaxis)\s+label
                | (g[0-9]+\.)?s(?<set>[0-9]{1,5})\s+legend | legend\s+string\s+(?<set>[0-9]{1,5})
            )\s*"(?<text>.*)" | (?<type>type)\s+\w+?(?<bars>d[xy])*$)
            """,
        RegexOptions.IgnorePatternWhitespace | RegexOptions.ExplicitCapture | RegexOptions.IgnoreCase
    )]
    private static partial Regex Directive();

    [GeneratedRegex(@"\\(x|8|f\{Symbol\})(?<keys>[^\\]*)")]
    private static partial Regex InSymbolFont();

    // The last is how some releases of gmx gyrate spell a subscript.
    [GeneratedRegex(@"\\(?<kept>[""\\])|\\[a-zA-Z#]\{[^}]*\}|\\.|/s(?<kept>\w)/N")]
    private static partial Regex Markup();
}
