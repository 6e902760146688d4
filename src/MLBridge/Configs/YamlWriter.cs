using System.Collections;
using System.Globalization;
using MLBridge.Platform;
using MLBridge.Text;

namespace MLBridge.Configs;

/// <summary>
/// Writes YAML that reads back to identical values. A value is a scalar, a section (an array of keys and values), a
/// list, or an options record. Keys with null, and empty sections, are left out.
/// </summary>
internal static class YamlWriter
{
    public static string Write((string Key, object? Value)[] entries) =>
        string.Concat(Lines(entries).Select(line => line + "\n"));

    private static IEnumerable<string> Lines((string Key, object? Value)[] entries) =>
        entries.SelectMany(entry => Lines(entry.Key, entry.Value));

    private static string[] Lines(string key, object? value) =>
        value switch
        {
            null => [],
            string or ValueType => [$"{Scalar(key)}: {Scalar(value)}"],
            double?[] gapped =>
            [
                $"{key}: [{string.Join(", ", gapped.Select(x => x is null ? "null" : Number(x.Value)))}]",
            ],
            (string, object?)[] section => Nested(key, Lines(section)),
            IEnumerable list => ListLines(key, [.. list.Cast<object>()]),
            _ => Nested(key, Lines(Settings(value))),
        };

    /// <summary>Scalars and rows of numbers go on one line, and sections or records each under a dash.</summary>
    private static string[] ListLines(string key, object[] items)
    {
        if (items.All(item => item is ValueType or string or double[]))
        {
            return [$"{key}: [{string.Join(", ", items.Select(Scalar))}]"];
        }

        static IEnumerable<string> UnderDash(object item) =>
            Lines(item as (string, object?)[] ?? Settings(item)).Select((line, i) => (i == 0 ? "- " : "  ") + line);
        return Nested(key, items.SelectMany(UnderDash));
    }

    private static string[] Nested(string key, IEnumerable<string> lines)
    {
        string[] body = [.. lines.Select(line => "  " + line)];
        return body.Length == 0 ? [] : [$"{key}:", .. body];
    }

    private static (string, object?)[] Settings(object options)
    {
        var properties = OptionRanges.Settings(options.GetType());
        return [.. properties.Select(property => (OptionRanges.Key(property.Name), property.GetValue(options)))];
    }

    private static string Scalar(object value) =>
        value switch
        {
            bool flag => flag ? "true" : "false",
            Enum choice => OptionRanges.Key(choice.ToString()),
            double number => Number(number),
            double[] row => $"[{string.Join(", ", row.Select(Number))}]",
            string text => IsPlainWord(text) ? text : Quoted(text),
            _ => Convert.ToString(value, CultureInfo.InvariantCulture)!,
        };

    /// <summary>YAML 1.1 readers, PyYAML among them, take an exponent without a point for text.</summary>
    private static string Number(double number)
    {
        string digits = NumberText.Format(number);
        return digits.Contains('.') ? digits.ToLowerInvariant() : digits.Replace("E", ".0e");
    }

    private static bool IsPlainWord(string text) =>
        text is not ("" or "null") && text.All(letter => char.IsAsciiLetterLower(letter) || letter == '_');

    /// <summary>A no-break space is escaped too, or reading would turn it into a plain one.</summary>
    private static string Quoted(string text)
    {
        string escaped = text.Replace(@"\", @"\\").Replace("\"", "\\\"");
        string printable = UserText.Printable(escaped).Replace("\u00A0", @"\u00A0");
        return $"\"{printable}\"";
    }
}
