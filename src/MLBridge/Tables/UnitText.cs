using System.Globalization;
using System.Text.RegularExpressions;

namespace MLBridge.Tables;

/// <summary>Compares the units that headers state. None is ever converted.</summary>
internal static partial class UnitText
{
    /// <summary>The signs for micro and ångström, which look like letters, and the signs of powers.</summary>
    private const string Typeset = "\u00B5\u212B⁻−¹²³";

    /// <summary>What each of <see cref="Typeset"/> is read as.</summary>
    private const string Untypeset = "μÅ--123";

    /// <summary>Each symbol, and then its other spellings. Words count in any case, and in the plural.</summary>
    private static readonly string[] Prefixes =
    [
        "",
        "f femto",
        "p pico",
        "n nano",
        "μ u micro",
        "m milli",
        "c centi",
        "k kilo",
        "M mega",
        "G giga",
    ];

    /// <inheritdoc cref="Prefixes"/>
    private static readonly string[] UnitsWithPrefix =
    [
        "m meter metre",
        "s sec second",
        "g gram",
        "l L liter litre",
        "M molar",
        "mol mole",
        "N newton",
        "V volt",
        "K kelvin",
        "J joule",
        "cal calorie",
        "W watt",
        "Hz hertz",
        "Pa pascal",
        "eV",
        "bar",
        "rad radian",
    ];

    /// <inheritdoc cref="Prefixes"/>
    private static readonly string[] OtherUnits =
    [
        "μm micron",
        "Å A ang angstrom angstroem ångström",
        "bohr",
        "px pixel",
        "° º deg degree",
        "min minute",
        "h hr hour",
        "d day",
        "wk week",
        "month",
        "yr year",
        "frame",
    ];

    private static readonly Dictionary<string, string> Symbols = ListSymbols();

    /// <summary>Whether it is made of units that are known here. Brackets may hold remarks too.</summary>
    public static bool IsKnown(string unit) => Standard(unit) is not null;

    /// <summary>Whether two are spellings of one unit, as um, µm and microns are, or nm/ps and nm ps^-1.</summary>
    public static bool Agree(string first, string second) =>
        (Standard(first), Standard(second)) is ({ } one, { } other)
            ? one == other
            : first.Equals(second, StringComparison.OrdinalIgnoreCase);

    /// <summary>Micro is the only prefix that is no plain letter, and so the only one that can be undecoded.</summary>
    public static string WithMicro(string unit) => UndecodedPrefix().Replace(unit, "µ");

    /// <summary>The symbol and the power of each factor, in a fixed order; null if any is unknown.</summary>
    private static string? Standard(string unit)
    {
        static char Usual(char letter) => Typeset.IndexOf(letter) is >= 0 and var at ? Untypeset[at] : letter;
        Match product = Product().Match(string.Concat(unit.Select(Usual)));
        string?[] factors = [.. product.Groups["factor"].Captures.Select(factor => StandardFactor(factor.Value))];
        return product.Success && !factors.Contains(null)
            ? string.Join(' ', factors.Order(StringComparer.Ordinal))
            : null;
    }

    private static string? StandardFactor(string factor)
    {
        string word = string.Concat(factor.Where(letter => char.IsLetter(letter) || letter == '°'));
        string digits = string.Concat(factor.Where(letter => char.IsAsciiDigit(letter) || letter == '-'));
        int power = digits == "" ? 1 : int.Parse(digits, CultureInfo.InvariantCulture);
        return Symbol(word) is { } symbol ? $"{symbol}^{(factor[0] == '/' ? -power : power)}" : null;
    }

    private static string? Symbol(string word)
    {
        // Among shorter ones the case and a last s count: mM, mm, ms.
        const int ShortestWord = 3;
        string lower = word.ToLowerInvariant();
        string[] spellings = word.Length < ShortestWord ? [word] : [word, lower, lower.TrimEnd('s')];
        return spellings.Select(Symbols.GetValueOrDefault).FirstOrDefault(symbol => symbol is not null);
    }

    private static Dictionary<string, string> ListSymbols()
    {
        IEnumerable<string[]> prefixed =
            from prefixes in Prefixes
            from units in UnitsWithPrefix
            select prefixes.Split(' ').SelectMany(_ => units.Split(' '), string.Concat).ToArray();
        var symbols = new Dictionary<string, string>();
        foreach (string[] spellings in prefixed.Concat(OtherUnits.Select(units => units.Split(' '))))
        {
            Array.ForEach(spellings, spelling => symbols[spelling] = spellings[0]);
        }

        return symbols;
    }

    [GeneratedRegex(@"^\s*(1(?=\s*/))?(\s*(?<factor>[/·*.]?\s*(?>[\p{L}°]+)(\^?-?[0-9])?))+\s*$")]
    private static partial Regex Product();

    [GeneratedRegex(@"(?<![\p{L}\uFFFD])\uFFFD{1,2}(?=[msglLMNV](?!\p{L}))")]
    private static partial Regex UndecodedPrefix();
}
