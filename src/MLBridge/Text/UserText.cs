using System.Globalization;
using System.Text;
using MLBridge.Platform;

namespace MLBridge.Text;

/// <summary>
/// Shows text from a user's file in a message, where it must stay on one line and must not steer the terminal.
/// </summary>
internal static class UserText
{
    private const int LongestQuote = 60;

    public static string Quote(ReadOnlySpan<char> text) =>
        $"'{Printable(text.Length > LongestQuote ? $"{text[..LongestQuote]}…" : text)}'";

    /// <summary>The text with control characters, line breaks and invisible marks written as \uXXXX.</summary>
    public static string Printable(ReadOnlySpan<char> text)
    {
        var shown = new StringBuilder(text.Length);
        foreach (char letter in text)
        {
            bool hidden =
                char.GetUnicodeCategory(letter)
                is UnicodeCategory.Control
                    or UnicodeCategory.Format
                    or UnicodeCategory.LineSeparator
                    or UnicodeCategory.ParagraphSeparator;
            if (hidden)
            {
                shown.Append(CultureInfo.InvariantCulture, $"\\u{(int)letter:X4}");
            }
            else
            {
                shown.Append(letter);
            }
        }

        return shown.ToString();
    }

    /// <summary>An error at a place, which is a file or <c>file:line</c>. It explains any undecoded text.</summary>
    public static InputException Error(string place, string message, Exception? inner = null)
    {
        bool isExplained = message.Contains(Undecoded.Advice, StringComparison.Ordinal);
        string advice = isExplained ? "" : Undecoded.AdviceOn([message]);
        return new InputException(Printable($"{place}: {message}{advice}"), inner: inner);
    }

    /// <summary>A cell of CSV, which no spreadsheet takes for a formula, and no reader for a comment.</summary>
    public static string AsCell(string name)
    {
        bool isNumber =
            double.TryParse(name, NumberStyles.Float, CultureInfo.InvariantCulture, out double number)
            && double.IsFinite(number);
        bool isFormula = !isNumber && name.TrimStart() is ['=' or '+' or '-' or '@', ..];
        string text = (isFormula ? "'" : "") + Printable(name);
        return text.AsSpan().ContainsAny(",;\"") || text is ['#' or '%' or '/', ..]
            ? $"\"{text.Replace("\"", "\"\"")}\""
            : text;
    }
}
