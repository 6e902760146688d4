using System.CommandLine;
using System.CommandLine.Parsing;

namespace MLBridge.Cli;

/// <summary>Makes options that read numbers in any usual spelling, and whose errors say what was expected.</summary>
internal static class Flags
{
    /// <summary>A double holds every whole number up to this exactly.</summary>
    private const double LargestLong = 1e15;

    public static Option<T> Create<T>(string flag, string? placeholder, string help)
    {
        var option = new Option<T>(flag) { Description = help, HelpName = placeholder };
        Type type = Nullable.GetUnderlyingType(typeof(T)) ?? typeof(T);
        if (type.IsEnum)
        {
            option.HelpName ??= Choices(type, "|");
        }

        if (ReaderOf(type) is { } reader)
        {
            option.CustomParser = result => Parse(result, flag, reader) is T value ? value : default;
        }

        return option;
    }

    private static Reader? ReaderOf(Type type) =>
        type.IsEnum
            ? new Reader(Choices(type, " or "), text => Choice(type, text))
            : Type.GetTypeCode(type) switch
            {
                TypeCode.String => new Reader("a name", text => text.Length > 0 ? text : null),
                TypeCode.Double => new Reader("a number, such as 0.25", text => Number(text)),
                TypeCode.Int32 => new($"a whole number up to {int.MaxValue}", text => (int?)Whole(text, int.MaxValue)),
                TypeCode.Int64 => new Reader("a whole number", text => (long?)Whole(text, LargestLong)),
                _ => null,
            };

    private static object? Parse(ArgumentResult result, string flag, Reader reader)
    {
        string text = result.Tokens[^1].Value;
        object? value = reader.Read(text);
        if (value is null)
        {
            result.AddError($"{flag} is '{text}'. Give {reader.Expected}.");
        }

        return value;
    }

    private static string Choices(Type type, string separator) =>
        string.Join(separator, Enum.GetNames(type)).ToLowerInvariant();

    private static object? Choice(Type type, string text) =>
        Enum.GetValues(type)
            .Cast<object>()
            .FirstOrDefault(choice => text.Equals(choice.ToString(), StringComparison.OrdinalIgnoreCase));

    private static double? Number(string text) => NumberTable.TryParseNumber(text, out double number) ? number : null;

    private static double? Whole(string text, double most) =>
        Number(text) is { } number && double.IsInteger(number) && Math.Abs(number) <= most ? number : null;

    /// <param name="Expected">What to give, for an error.</param>
    /// <param name="Read">The value of a text, or null if it has none.</param>
    private sealed record Reader(string Expected, Func<string, object?> Read);
}
