using System.Globalization;
using System.Text;
using System.Text.RegularExpressions;

namespace MLBridge.Problems;

internal enum TokenKind
{
    Number,
    Name,
    Symbol,
    Superscript,
    End,
}

/// <summary>A word of a formula in its plain spelling, with the column where it starts, counted from 1.</summary>
internal readonly record struct Token(TokenKind Kind, string Text, int Column, double Value = 0)
{
    public bool Is(string symbol) => Kind == TokenKind.Symbol && Text == symbol;

    public InputException Error(string message) => new($"column {Column} of the formula: {message}");
}

/// <summary>Splits a formula into tokens, and brings what is pasted from papers or Python to one spelling.</summary>
internal static partial class FormulaLexer
{
    private const int LongestName = 100;
    private const string Superscripts = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺";
    private const string Fractions = "½⅓¼⅙⅛⅔¾";

    public static List<Token> Split(string text)
    {
        var tokens = new List<Token>();
        for (int at = 0; at < text.Length; )
        {
            if (char.IsWhiteSpace(text[at]) || char.GetUnicodeCategory(text[at]) == UnicodeCategory.Format)
            {
                at++;
                continue;
            }

            (Token token, int length) = Read(text, at);
            tokens.Add(token);
            at += length;
        }

        tokens.Add(new Token(TokenKind.End, "", text.Length + 1));
        return tokens;
    }

    /// <summary>One spelling for look-alikes, such as the micro sign and mu, or q₁ and q1.</summary>
    public static string PlainName(string name) =>
        Ascii.IsValid(name)
            ? name
            : string.Concat(
                name.Select(letter =>
                    letter switch
                    {
                        >= '₀' and <= '₉' => (char)('0' + letter - '₀'),
                        '\u00b5' => '\u03bc',
                        _ => letter,
                    }
                )
            );

    public static bool IsName(string text) =>
        text.Length is > 0 and <= LongestName && NamePattern().Match(text).Groups["name"].Length == text.Length;

    private static (Token Token, int Length) Read(string text, int at)
    {
        int column = at + 1;
        char letter = text[at];
        if (NumberPattern().Match(text, at) is { Success: true } number)
        {
            var token = new Token(TokenKind.Number, number.Value, column);
            double value = double.Parse(number.Value.Replace("_", "").Replace('−', '-'), CultureInfo.InvariantCulture);
            return double.IsFinite(value)
                ? (token with { Value = value }, number.Length)
                : throw token.Error("this number is too large. Use other units.");
        }

        if (NamePattern().Match(text, at) is { Success: true } name)
        {
            var token = new Token(
                TokenKind.Name,
                name.Value.EndsWith(".power", StringComparison.Ordinal) ? "pow" : PlainName(name.Groups["name"].Value),
                column
            );
            return token.Text.Length <= LongestName
                ? (token, name.Length)
                : throw token.Error($"this name has more than {LongestName} letters. Shorten it.");
        }

        if (SuperscriptPattern().Match(text, at) is { Success: true } raised)
        {
            string digits = string.Concat(raised.Value.Select(digit => "0123456789-+"[Superscripts.IndexOf(digit)]));
            return (
                new Token(
                    TokenKind.Superscript,
                    raised.Value,
                    column,
                    double.Parse(digits, CultureInfo.InvariantCulture)
                ),
                raised.Length
            );
        }

        if (Fractions.Contains(letter))
        {
            return (new Token(TokenKind.Number, letter.ToString(), column, char.GetNumericValue(letter)), 1);
        }

        // Python's power, and MATLAB's componentwise operators.
        if (text.AsSpan(at) is ['*', '*', ..] or ['.', '^' or '*' or '/', ..])
        {
            return (new Token(TokenKind.Symbol, letter == '*' ? "^" : text.Substring(at + 1, 1), column), 2);
        }

        string symbol = letter switch
        {
            '−' or '–' or '—' or '‐' or '‑' => "-",
            '·' or '⋅' or '∙' or '×' or '∗' => "*",
            '÷' or '∕' or '⁄' => "/",
            _ when "+-*/^()[]{},|‖√".Contains(letter) => letter.ToString(),
            _ => throw new Token(TokenKind.Symbol, "", column).Error(
                $"{Describe(text, at)} has no meaning here. Use numbers, names, + - * / ^ and brackets."
            ),
        };
        return (new Token(TokenKind.Symbol, symbol, column), 1);
    }

    private static string Describe(string text, int at) =>
        Rune.TryGetRuneAt(text, at, out Rune rune) && !Rune.IsControl(rune)
            ? $"'{rune}'"
            : $"the character U+{(int)text[at]:X4}";

    [GeneratedRegex(@"\G([0-9]+(_[0-9]+)*(\.([0-9]+(_[0-9]+)*)?)?|\.[0-9]+(_[0-9]+)*)([eE][-+−]?[0-9]+)?")]
    private static partial Regex NumberPattern();

    [GeneratedRegex(
        @"\G((np|numpy|jnp|math|torch|sp|sympy|Math)\.(linalg\.)?)?(?<name>π|[\p{L}_-[π]][\p{L}0-9_₀-₉-[π]]*)"
    )]
    private static partial Regex NamePattern();

    [GeneratedRegex(@"\G[⁻⁺]?[⁰¹²³⁴⁵⁶⁷⁸⁹]{1,9}")]
    private static partial Regex SuperscriptPattern();
}
