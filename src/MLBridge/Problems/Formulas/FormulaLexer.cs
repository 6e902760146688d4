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
    private const string PlainSuperscripts = "0123456789-+";
    private const string Fractions = "½⅓¼⅙⅛⅔¾";

    public static List<Token> Split(string text)
    {
        var tokens = new List<Token>();
        int at = 0;
        while (at < text.Length)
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
    public static string PlainName(string name) => Ascii.IsValid(name) ? name : string.Concat(name.Select(PlainLetter));

    public static bool IsName(string text) =>
        text.Length is > 0 and <= LongestName && NamePattern().Match(text).Groups["name"].Length == text.Length;

    private static char PlainLetter(char letter) =>
        letter switch
        {
            >= '₀' and <= '₉' => (char)('0' + letter - '₀'),
            '\u00b5' => '\u03bc',
            _ => letter,
        };

    /// <summary>The token that starts at an index, and the number of characters that it takes up.</summary>
    private static (Token Token, int Length) Read(string text, int at)
    {
        int column = at + 1;
        if (NumberPattern().Match(text, at) is { Success: true } number)
        {
            return (NumberToken(number.Value, column), number.Length);
        }

        if (NamePattern().Match(text, at) is { Success: true } name)
        {
            return (NameToken(name, column), name.Length);
        }

        if (SuperscriptPattern().Match(text, at) is { Success: true } raised)
        {
            return (SuperscriptToken(raised.Value, column), raised.Length);
        }

        char letter = text[at];
        if (Fractions.Contains(letter))
        {
            return (new Token(TokenKind.Number, letter.ToString(), column, char.GetNumericValue(letter)), 1);
        }

        // Python's power, and MATLAB's componentwise operators.
        if (text.AsSpan(at) is ['*', '*', ..] or ['.', '^' or '*' or '/', ..])
        {
            string operation = letter == '*' ? "^" : text.Substring(at + 1, 1);
            return (new Token(TokenKind.Symbol, operation, column), 2);
        }

        if (text.AsSpan(at) is ['.', 'T', .. var rest] && (rest.IsEmpty || !char.IsLetterOrDigit(rest[0])))
        {
            return (new Token(TokenKind.Symbol, ".T", column), 2);
        }

        var symbol = new Token(TokenKind.Symbol, PlainSymbol(letter), column);
        if (symbol.Text.Length == 0)
        {
            throw symbol.Error(
                $"{Describe(text, at)} has no meaning here. Use numbers, names, + - * / ^ and brackets."
            );
        }

        return (symbol, 1);
    }

    private static Token NumberToken(string spelt, int column)
    {
        double value = double.Parse(spelt.Replace("_", "").Replace('−', '-'), CultureInfo.InvariantCulture);
        var token = new Token(TokenKind.Number, spelt, column, value);
        return double.IsFinite(value) ? token : throw token.Error("this number is too large. Use other units.");
    }

    /// <summary>Drops a module's prefix, such as "np.". Only behind one does "power" name a function.</summary>
    private static Token NameToken(Match match, int column)
    {
        bool isPower = match.Value.EndsWith(".power", StringComparison.Ordinal);
        string name = isPower ? "pow" : PlainName(match.Groups["name"].Value);
        var token = new Token(TokenKind.Name, name, column);
        if (name.Length > LongestName)
        {
            throw token.Error($"this name has more than {LongestName} letters. Shorten it.");
        }

        return token;
    }

    private static Token SuperscriptToken(string spelt, int column)
    {
        string digits = string.Concat(spelt.Select(digit => PlainSuperscripts[Superscripts.IndexOf(digit)]));
        return new Token(TokenKind.Superscript, spelt, column, double.Parse(digits, CultureInfo.InvariantCulture));
    }

    /// <summary>The operator or bracket that a character stands for; empty if there is none.</summary>
    private static string PlainSymbol(char letter) =>
        letter switch
        {
            '−' or '–' or '—' or '‐' or '‑' => "-",
            '·' or '⋅' or '∙' or '×' or '∗' => "*",
            '÷' or '∕' or '⁄' => "/",
            _ when "+-*/^@()[]{},:=|‖√".Contains(letter) => letter.ToString(),
            _ => "",
        };

    private static string Describe(string text, int at) =>
        Rune.TryGetRuneAt(text, at, out Rune rune) && !Rune.IsControl(rune)
            ? $"'{rune}'"
            : $"the character U+{(int)text[at]:X4}";

    /// <summary>Such as 12, 1_000., .5 and 2.5e−3.</summary>
    [GeneratedRegex(@"\G([0-9]+(_[0-9]+)*(\.([0-9]+(_[0-9]+)*)?)?|\.[0-9]+(_[0-9]+)*)([eE][-+−]?[0-9]+)?")]
    private static partial Regex NumberPattern();

    /// <summary>A module's prefix may come first. π is always a name by itself, so that 2πq is a product.</summary>
    [GeneratedRegex(
        @"\G((np|numpy|jax|jnp|math|torch|sp|sympy|scipy|Math)\.((linalg|special|nn|functional|scipy)\.){0,2})?"
            + @"(?<name>π|[\p{L}_-[π]][\p{L}0-9_₀-₉-[π]]*)"
    )]
    private static partial Regex NamePattern();

    [GeneratedRegex(@"\G[⁻⁺]?[⁰¹²³⁴⁵⁶⁷⁸⁹]{1,9}")]
    private static partial Regex SuperscriptPattern();
}
