using System.Reflection;
using MLBridge.Compute;
using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.Text;

namespace MLBridge.Configs;

/// <summary>Turns the nodes of a config into values. Each method takes the full key, to name it in a message.</summary>
/// <param name="constants">What a formula may use in place of a number.</param>
internal sealed class ValueReader(FormulaConstants constants)
{
    public static string Text(ConfigNode node, string key) =>
        node.Text
        ?? throw node.Error(
            node.IsEmpty
                ? $"'{key}' has no value. Add one."
                : $"'{key}' takes one value, not a list or section. If it is a formula, put it in quotes."
        );

    public static string Choice(ConfigNode node, string key, IReadOnlyCollection<string> choices)
    {
        string text = Text(node, key);
        return choices.FirstOrDefault(choice => ConfigNode.Plain(choice) == ConfigNode.Plain(text))
            ?? throw node.Error($"'{key}' is {UserText.Quote(text)}. {Spelling.Advice(text, choices)}");
    }

    public static bool Flag(ConfigNode node, string key) =>
        ConfigNode.Plain(Text(node, key)) switch
        {
            "TRUE" or "YES" or "ON" or "Y" or "1" => true,
            "FALSE" or "NO" or "OFF" or "N" or "0" => false,
            _ => throw node.Error($"'{key}' is {UserText.Quote(node.Text)}. Give true or false."),
        };

    /// <summary>A finite number, written out or as a formula of the constants.</summary>
    public double Number(ConfigNode node, string key) =>
        NumberOrArray(node, key).Values is [var only]
            ? only
            : throw node.Error($"'{key}' is {UserText.Quote(node.Text)}, which is an array. Give one number.");

    /// <summary>The same, but the formula may give an array.</summary>
    public ArrayExpr NumberOrArray(ConfigNode node, string key)
    {
        string text = Text(node, key);
        NumberForm form = NumberText.Parse(text, out double value);
        if (form == NumberForm.DoubtfulComma)
        {
            throw node.Error(
                $"'{key}' is {UserText.Quote(text)}, where the comma could mark decimals or thousands. "
                    + "Write a decimal point, or no comma."
            );
        }

        ArrayExpr result = form == NumberForm.None ? Evaluate(node, key, text) : value;
        return Array.TrueForAll(result.Values!, double.IsFinite)
            ? result
            : throw node.Error(
                $"'{key}' is {UserText.Quote(text)}. "
                    + "Give a finite number, or a formula of constants that has one as its value."
            );
    }

    public int Whole(ConfigNode node, string key)
    {
        // 0.07 / 0.01 is 7, though not in binary.
        const double Rounding = 1e-14;
        double value = Number(node, key);
        double whole = Math.Round(value);
        if (NumberText.Parse(node.Text, out _) == NumberForm.DoubtfulPoint)
        {
            throw node.Error(
                $"'{key}' is {UserText.Quote(node.Text)}, where the point could mark decimals or thousands. "
                    + "Write a whole number without it."
            );
        }

        return Math.Abs(value - whole) <= Rounding * Math.Abs(whole) && Math.Abs(whole) <= int.MaxValue
            ? (int)whole
            : throw node.Error($"'{key}' is {UserText.Quote(node.Text)}. Give a whole number up to {int.MaxValue}.");
    }

    public int[] Wholes(ConfigNode node, string key) => (int[])List(typeof(int), node, key);

    /// <summary>A list of lists of numbers. A single number stands for a list of one.</summary>
    public double[][] Rows(ConfigNode node, string key) =>
        [.. ItemsOf(node).Select((row, i) => (double[])List(typeof(double), row, $"{key}.{i}"))];

    /// <summary>
    /// An options record, whose settings are found by <see cref="OptionRanges"/> and checked against their ranges.
    /// </summary>
    public T Options<T>(ConfigNode? node, string key)
        where T : class, new()
    {
        T options = node is null ? new T() : (T)Record(typeof(T), node, key);
        OptionRanges.Check(options, key);
        return options;
    }

    private static object EnumMember(Type type, ConfigNode node, string key)
    {
        string choice = Choice(node, key, [.. Enum.GetNames(type).Select(OptionRanges.Key)]);
        return Enum.Parse(type, ConfigNode.Plain(choice), ignoreCase: true);
    }

    /// <summary>
    /// The entries of a list, which may be written without brackets: <c>32, 32</c>, or a single entry.
    /// </summary>
    private static IReadOnlyList<ConfigNode> ItemsOf(ConfigNode node)
    {
        if (node.Text is null)
        {
            return node.Items ?? [node];
        }

        string[] parts = node.Text.Split(',', InputLimits.ConfigEntries, StringSplitOptions.TrimEntries);
        return [.. parts.Select(part => node with { Text = part })];
    }

    /// <summary>The value of a formula of the constants; NaN if it depends on the position.</summary>
    private ArrayExpr Evaluate(ConfigNode node, string key, string formula)
    {
        try
        {
            return Formula.Evaluate(formula, constants) ?? double.NaN;
        }
        catch (InputException error)
        {
            throw node.Error(
                $"'{key}' is {UserText.Quote(formula)}, which is neither a number nor a formula of constants: "
                    + error.Message,
                error
            );
        }
    }

    private object Record(Type type, ConfigNode node, string key)
    {
        Dictionary<string, PropertyInfo> settings = OptionRanges
            .Settings(type)
            .ToDictionary(property => OptionRanges.Key(property.Name));
        var section = new Section(node, key, settings.Keys);
        object record = Activator.CreateInstance(type, nonPublic: true)!;
        foreach ((string name, PropertyInfo property) in settings)
        {
            if (section[name] is not { } given)
            {
                continue;
            }

            // "auto" leaves a setting that has no fixed default to be chosen for the problem.
            bool isAuto = "auto".Equals(given.Text, StringComparison.OrdinalIgnoreCase);
            if (isAuto && property.GetValue(record) is null)
            {
                continue;
            }

            Type valueType = Nullable.GetUnderlyingType(property.PropertyType) ?? property.PropertyType;
            property.SetValue(record, Value(valueType, given, section.FullKey(name)));
        }

        return record;
    }

    private object Value(Type type, ConfigNode node, string key) =>
        type switch
        {
            _ when type == typeof(double) => Number(node, key),
            _ when type == typeof(int) => Whole(node, key),
            _ when type == typeof(bool) => Flag(node, key),
            _ when type == typeof(string) => Text(node, key),
            _ when type.IsEnum => EnumMember(type, node, key),
            _ when ConfigKeys.ItemType(type) is { } item => List(item, node, key),
            _ => Record(type, node, key),
        };

    private Array List(Type itemType, ConfigNode node, string key)
    {
        IReadOnlyList<ConfigNode> items = ItemsOf(node);
        var list = Array.CreateInstance(itemType, items.Count);
        for (int i = 0; i < items.Count; i++)
        {
            list.SetValue(Value(itemType, items[i], $"{key}.{i}"), i);
        }

        return list;
    }
}
