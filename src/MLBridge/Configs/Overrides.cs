using System.Globalization;
using MLBridge.Text;

namespace MLBridge.Configs;

/// <summary>Applies <c>--set key.path=value</c> to a config's tree, before any of it is checked.</summary>
internal static class Overrides
{
    /// <summary>Keys of which a section takes one, so that setting one drops the others.</summary>
    private static readonly string[] Alternatives = ["POTENTIAL", "SAMPLES", "TABLE"];

    public static ConfigNode Apply(ConfigNode root, string assignment)
    {
        string place = $"--set {UserText.Quote(assignment)[1..^1]}";
        string[] sides = assignment.Split('=', 2, StringSplitOptions.TrimEntries);
        string[] path = sides[0].Replace('[', '.').Replace("]", "").Split('.', StringSplitOptions.TrimEntries);
        if (sides is not [_, var text] || path.Contains("") || path.Length > InputLimits.ConfigNesting)
        {
            throw UserText.Error(place, "this is not an assignment. Write key=value, as in --set dynamics.beta=2.");
        }

        // A formula may start with any sign, so only what looks like a list, a section or quoted text is read as YAML.
        ConfigNode value = text is ['[', .., ']'] or ['{', .., '}'] or ['"', .., '"'] or ['\'', .., '\'']
            ? YamlTree.ParseOverride(text, place)
            : new ConfigNode(place) { Text = text is "" or "null" or "~" ? null : text, IsOverride = true };
        return Set(root, path, value, exactKeys: false);
    }

    private static ConfigNode Set(ConfigNode node, string[] path, ConfigNode value, bool exactKeys)
    {
        if (path is not [var step, .. var rest])
        {
            return value;
        }

        var absent = new ConfigNode(value.Place) { IsOverride = true };
        if (
            node.Entries is null
            && node.Text is null
            && int.TryParse(step, NumberStyles.None, CultureInfo.InvariantCulture, out int index)
        )
        {
            IReadOnlyList<ConfigNode> items = node.Items ?? [];
            return index <= items.Count
                ? node with
                {
                    Items =
                    [
                        .. items.Take(index),
                        Set(items.ElementAtOrDefault(index) ?? absent, rest, value, exactKeys),
                        .. items.Skip(index + 1),
                    ],
                }
                : throw value.Error(
                    $"the config lists {items.Count} entries there, counted from 0. Use an index up to {items.Count}, which adds one."
                );
        }

        if (node.Entries is null && !node.IsEmpty)
        {
            throw value.Error(
                node.Items is null
                    ? $"{UserText.Quote(step)} follows a key that holds one value. Remove it."
                    : $"{UserText.Quote(step)} follows a list. Put an index, from 0, before it."
            );
        }

        string plain = ConfigNode.Plain(step);
        List<(string Key, ConfigNode Value)> entries = [.. node.Entries ?? []];
        if (!exactKeys && !value.IsEmpty && Alternatives.Contains(plain))
        {
            entries.RemoveAll(entry =>
                ConfigNode.Plain(entry.Key) is var other && other != plain && Alternatives.Contains(other)
            );
        }

        if (!exactKeys && !value.IsEmpty && plain == "POTENTIAL")
        {
            string[] choiceKeys = Array.ConvertAll(ConfigKeys.Choice, ConfigNode.Plain);
            entries.RemoveAll(entry => choiceKeys.Contains(ConfigNode.Plain(entry.Key)));
        }

        int at = entries.FindIndex(entry => exactKeys ? entry.Key == step : ConfigNode.Plain(entry.Key) == plain);
        if (at < 0 && exactKeys)
        {
            // A new constant could be used by no formula of the file, so it is most likely a slip.
            throw value.Error(
                $"the config has no constant {UserText.Quote(step)}. {(entries.Count > 0 ? Platform.Spelling.Advice(step, entries.Select(entry => entry.Key)) : "Add it under 'constants'.")}"
            );
        }

        ConfigNode changed = Set(at < 0 ? absent : entries[at].Value, rest, value, exactKeys: plain == "CONSTANTS");
        return node with
        {
            Entries =
                at < 0 ? [.. entries, (step, changed)] : [.. entries[..at], (step, changed), .. entries[(at + 1)..]],
        };
    }
}
