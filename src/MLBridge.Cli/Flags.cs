using System.CommandLine;
using System.CommandLine.Parsing;
using MLBridge.Text;

namespace MLBridge.Cli;

/// <summary>Makes options that read numbers in any usual spelling, and whose errors say what was expected.</summary>
internal static class Flags
{
    public static Option<T> Create<T>(string flag, string? placeholder, string help)
    {
        var option = new Option<T>(flag) { Description = help, HelpName = placeholder };
        Type type = Nullable.GetUnderlyingType(typeof(T)) ?? typeof(T);
        if (type.IsEnum)
        {
            option.HelpName ??= string.Join('|', Enum.GetNames(type)).ToLowerInvariant();
        }

        if (
            type.IsEnum
            || type == typeof(int)
            || type == typeof(long)
            || type == typeof(double)
            || type == typeof(string)
        )
        {
            option.CustomParser = result => Parse(result, flag, type) is T value ? value : default;
        }

        return option;
    }

    private static object? Parse(ArgumentResult result, string flag, Type type)
    {
        string text = result.Tokens[^1].Value;
        bool isNumber =
            NumberText.Parse(text, out double number) is not (NumberForm.None or NumberForm.DoubtfulComma)
            && double.IsFinite(number);
        bool IsWhole(double most) => isNumber && double.IsInteger(number) && Math.Abs(number) <= most;
        (object? value, string expected) = type switch
        {
            { IsEnum: true } => (
                Enum.GetValues(type)
                    .Cast<object>()
                    .FirstOrDefault(choice => text.Equals(choice.ToString(), StringComparison.OrdinalIgnoreCase)),
                string.Join(" or ", Enum.GetNames(type)).ToLowerInvariant()
            ),
            _ when type == typeof(string) => (text.Length > 0 ? text : null, "a name"),
            _ when type == typeof(double) => (isNumber ? number : null, "a number, such as 0.25"),
            _ when type == typeof(int) => (
                IsWhole(int.MaxValue) ? (int)number : null,
                $"a whole number up to {int.MaxValue}"
            ),
            _ => ((object?)(IsWhole(1e15) ? (long)number : null), "a whole number"),
        };
        if (value is null)
        {
            result.AddError($"{flag} is '{text}'. Give {expected}.");
        }

        return value;
    }
}
