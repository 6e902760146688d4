using System.ComponentModel;
using System.ComponentModel.DataAnnotations;
using System.Globalization;
using System.Reflection;
using System.Text.Json;

namespace MLBridge.Platform;

/// <summary>
/// The settings of an options record are its properties that have a <see cref="DescriptionAttribute"/>. Config keys,
/// the schema and the checks of ranges all come from them, so they cannot disagree.
/// </summary>
internal static class OptionRanges
{
    public static IEnumerable<PropertyInfo> Settings(Type type) =>
        type.GetProperties().Where(property => property.IsDefined(typeof(DescriptionAttribute)));

    public static string Key(string name) => JsonNamingPolicy.SnakeCaseLower.ConvertName(name);

    /// <summary>
    /// Checks every setting against its <see cref="RangeAttribute"/>, in nested records and lists too.
    /// </summary>
    public static void Check(object options, string section)
    {
        foreach (PropertyInfo property in Settings(options.GetType()))
        {
            string key = $"{section}.{Key(property.Name)}";
            Check(property.GetValue(options), property.GetCustomAttribute<RangeAttribute>(), key);
        }
    }

    private static void Check(object? value, RangeAttribute? range, string key)
    {
        if (value is System.Collections.IEnumerable list)
        {
            object?[] items = [.. list.Cast<object?>()];
            Guard.Require(items.Length > 0, "empty", key, "at least one entry");
            for (int i = 0; i < items.Length; i++)
            {
                Check(items[i], range, $"{key}.{i}");
            }
        }
        else if (value is int or double && range is not null)
        {
            static double Number(object boxed) => Convert.ToDouble(boxed, CultureInfo.InvariantCulture);
            Guard.Between(Number(value), Number(range.Minimum), Number(range.Maximum), key);
        }
        else if (value is not (null or ValueType))
        {
            Check(value, key);
        }
    }
}
