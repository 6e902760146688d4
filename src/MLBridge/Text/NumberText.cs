using System.Globalization;
using System.Text.RegularExpressions;

namespace MLBridge.Text;

/// <summary>What the spelling of a number shows about the conventions of the file that holds it.</summary>
[Flags]
internal enum NumberForm
{
    /// <summary>Not a number.</summary>
    None = 0,

    /// <summary>Digits alone.</summary>
    Whole = 1,

    /// <summary>An exponent with no decimal mark, or nan or inf.</summary>
    Unmarked = 2,

    Point = 4,

    Comma = 8,

    /// <summary>Like 1.234, where the point may group thousands. It is read as a decimal mark.</summary>
    DoubtfulPoint = 16,

    /// <summary>Like 1,234, where the comma may group thousands. It is read as a decimal mark.</summary>
    DoubtfulComma = 32,
}

/// <summary>Reads numbers in every usual spelling, and writes them in one, whatever the system's language.</summary>
internal static partial class NumberText
{
    /// <summary>Room for any double written out without an exponent. It bounds a buffer on the stack.</summary>
    private const int LongestNumber = 400;

    /// <summary>The shortest text that reads back as the same number.</summary>
    public static string Format(double value) => value.ToString("R", CultureInfo.InvariantCulture);

    public static NumberForm Parse(ReadOnlySpan<char> text, out double value)
    {
        text = text.Trim();
        if (double.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out value))
        {
            return Form(text, '.');
        }

        if (text.Length > LongestNumber)
        {
            return NumberForm.None;
        }

        Span<char> pointed = stackalloc char[text.Length];
        text.Replace(pointed, ',', '.');
        bool hasOuterComma = text.StartsWith(',') || text.EndsWith(',');
        if (!hasOuterComma && double.TryParse(pointed, NumberStyles.Float, CultureInfo.InvariantCulture, out value))
        {
            return Form(text, ',');
        }

        return ParseRare(text, out value);
    }

    private static NumberForm Form(ReadOnlySpan<char> text, char mark)
    {
        text = text.TrimStart("+-");
        int at = text.IndexOf(mark);
        if (at < 0)
        {
            return text.ContainsAnyExceptInRange('0', '9') ? NumberForm.Unmarked : NumberForm.Whole;
        }

        bool hasThreeDecimals = text.Length == at + 4 && !text.ContainsAny('e', 'E');
        bool mayGroupThousands = hasThreeDecimals && at is >= 1 and <= 3 && text[0] != '0';
        if (mayGroupThousands)
        {
            return mark == '.' ? NumberForm.DoubtfulPoint : NumberForm.DoubtfulComma;
        }

        return mark == '.' ? NumberForm.Point : NumberForm.Comma;
    }

    private static NumberForm ParseRare(ReadOnlySpan<char> text, out double value)
    {
        value = double.NaN;
        if (text.TrimStart("+-.").Equals("inf", StringComparison.OrdinalIgnoreCase))
        {
            value = text[0] == '-' ? double.NegativeInfinity : double.PositiveInfinity;
            return NumberForm.Unmarked;
        }

        if (!RarePattern().IsMatch(text))
        {
            return NumberForm.None;
        }

        GroupCollection parts = RarePattern().Match(text.ToString()).Groups;
        string Digits(string part) => string.Concat(parts[part].Value.Where(char.IsAsciiDigit));
        string Sign(string part) => parts[part].Value is "" or "+" ? "" : "-";
        string mark = parts["mark"].Value;
        string group = parts["group"].Value;
        if (mark != "" && mark == group)
        {
            return NumberForm.None;
        }

        value = double.Parse(
            $"{Sign("sign")}{Digits("whole")}.{Digits("fraction")}e{Sign("down")}0{Digits("exponent")}",
            CultureInfo.InvariantCulture
        );
        return mark == ""
            ? NumberForm.Unmarked
            : Form($"{parts["whole"]}{mark}{parts["fraction"]}{(parts["exponent"].Success ? "e" : "")}", mark[0]);
    }

    // Typeset minus signs, digits in threes, and Fortran's and Mathematica's exponents. 1_0 is a label. A code page's
    // no-break space is undecoded, and only decimals tell it from the dash of a range.
    [GeneratedRegex(
        """
            ^(?<sign>[-+−–])?
            (?<whole>[0-9]+
                |[1-9][0-9]{0,2}(\uFFFD[0-9]{3})+(?=[.,][0-9])
                |[1-9][0-9]{0,2}(?<group>[_.,'’\u0020\u00A0\u2009\u202F])[0-9]{3}(\k<group>[0-9]{3})*)
            ((?<mark>[.,])(?<fraction>[0-9]+|([0-9]{3}_)+[0-9]{1,3})|(?<mark>\.))?
            (([eEdD]|\*\^)(?<down>[-+−–])?(?<exponent>[0-9]{1,4}))?$
            """,
        RegexOptions.IgnorePatternWhitespace | RegexOptions.ExplicitCapture
    )]
    private static partial Regex RarePattern();
}
