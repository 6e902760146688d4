using System.Globalization;
using MLBridge.Text;

namespace MLBridge.Configs;

/// <summary>Applies <c>--set key.path=value</c> to a config's tree, before any of it is checked.</summary>
internal static class Overrides
{
    /// <summary>Keys of which a section takes one, so that setting one drops the others.</summary>
    private static readonly string[] Alternatives = ["POTENTIAL", "MODEL", "SAMPLES", "TABLE"];

    public static ConfigNode Apply(ConfigNode root, string assignment)
    {
        string place = $"--set {UserText.Quote(assignment)[1..^1]}";
        string[] sides = assignment.Split('=', 2, StringSplitOptions.TrimEntries);
        string[] path = sides[0].Replace('[', '.').Replace("]", "").Split('.', StringSplitOptions.TrimEntries);
        if (sides.Length != 2 || path.Contains("") || path.Length > InputLimits.ConfigNesting)
        {
            throw UserText.Error(place, "this is not an assignment. Write key=value, as in --set dynamics.beta=2.");
        }

        return Set(root, path, Value(sides[1], place), amongConstants: false);
    }

    /// <summary>
    /// A formula may start with any sign, so only what looks like a list, a section or quoted text is read as YAML.
    /// </summary>
    private static ConfigNode Value(string text, string place)
    {
        if (text is ['[', .., ']'] or ['{', .., '}'] or ['"', .., '"'] or ['\'', .., '\''])
        {
            return YamlTree.ParseOverride(text, place);
        }

        return new ConfigNode(place) { Text = text is "" or "null" or "~" ? null : text, IsOverride = true };
    }

    /// <summary>A copy of a node, with a value at the end of a path of keys and indices.</summary>
    private static ConfigNode Set(ConfigNode node, string[] path, ConfigNode value, bool amongConstants)
    {
        if (path.Length == 0)
        {
            return value;
        }

        string step = path[0];
        bool mayBeList = node.Entries is null && node.Text is null;
        if (mayBeList && int.TryParse(step, NumberStyles.None, CultureInfo.InvariantCulture, out int index))
        {
            return SetItem(node, index, path[1..], value, amongConstants);
        }

        if (node.Entries is null && !node.IsEmpty)
        {
            throw value.Error(
                node.Items is null
                    ? $"{UserText.Quote(step)} follows a key that holds one value. Remove it."
                    : $"{UserText.Quote(step)} follows a list. Put an index, from 0, before it."
            );
        }

        return SetEntry(node, step, path[1..], value, amongConstants);
    }

    private static ConfigNode SetItem(ConfigNode list, int index, string[] rest, ConfigNode value, bool amongConstants)
    {
        List<ConfigNode> items = [.. list.Items ?? []];
        if (index > items.Count)
        {
            throw value.Error(
                $"the config lists {items.Count} entries there, counted from 0. "
                    + $"Use an index up to {items.Count}, which adds one."
            );
        }

        if (index == items.Count)
        {
            items.Add(Absent(value));
        }

        items[index] = Set(items[index], rest, value, amongConstants);
        return list with { Items = items };
    }

    private static ConfigNode SetEntry(
        ConfigNode section,
        string key,
        string[] rest,
        ConfigNode value,
        bool amongConstants
    )
    {
        string plain = ConfigNode.Plain(key);
        List<(string Key, ConfigNode Value)> entries = [.. section.Entries ?? []];

        // Controls have both a potential and a table.
        bool isControls = entries.Exists(entry => ConfigNode.Plain(entry.Key) == "KNOBS");
        if (!amongConstants && !isControls && !value.IsEmpty)
        {
            bool hasDraws = entries.Exists(entry => ConfigNode.Plain(entry.Key) == "DRAWS");
            entries.RemoveAll(entry => Displaces(plain, ConfigNode.Plain(entry.Key), hasDraws));
        }

        // The names of constants count letter for letter.
        int at = entries.FindIndex(entry => amongConstants ? entry.Key == key : ConfigNode.Plain(entry.Key) == plain);
        if (at < 0 && amongConstants)
        {
            // A new constant could be used by no formula of the file, so it is most likely a slip.
            string advice =
                entries.Count > 0
                    ? Platform.Spelling.Advice(key, entries.Select(entry => entry.Key))
                    : "Add it under 'constants'.";
            throw value.Error($"the config has no constant {UserText.Quote(key)}. {advice}");
        }

        if (at < 0)
        {
            at = entries.Count;
            entries.Add((key, Absent(value)));
        }

        entries[at] = (key, Set(entries[at].Value, rest, value, amongConstants: plain == "CONSTANTS"));
        return section with { Entries = entries };
    }

    /// <summary>
    /// Whether setting one key drops another. An energy also drops the keys that choose from samples, unless they
    /// choose from draws. Samples drop the wells, and the draws with their choice.
    /// </summary>
    private static bool Displaces(string plainKey, string plainOther, bool hasDraws)
    {
        bool isAlternative =
            plainKey != plainOther && Alternatives.Contains(plainKey) && Alternatives.Contains(plainOther);
        bool isChoice = ConfigKeys.Choice.Any(key => ConfigNode.Plain(key) == plainOther);
        return isAlternative
            || plainKey switch
            {
                "POTENTIAL" or "MODEL" => isChoice && !hasDraws,
                "SAMPLES" => plainOther is "WELLS" or "DRAWS" || (isChoice && hasDraws),
                _ => false,
            };
    }

    /// <summary>Stands for a part of the path that the config lacks.</summary>
    private static ConfigNode Absent(ConfigNode value) => new(value.Place) { IsOverride = true };
}
