using MLBridge.Configs;
using MLBridge.Text;

namespace MLBridge.Runs;

/// <summary>A value in a config, under its whole key, such as <c>training.phases.0.decay</c>.</summary>
internal sealed record ConfigValue(string Key, string Text, string Place);

/// <summary>What a config says, apart from its comments, layout, quoting and order of keys.</summary>
internal static class ConfigValues
{
    /// <exception cref="InputException">The text is not YAML.</exception>
    public static ConfigValue[] Of(string text, string path) => [.. Flatten(YamlTree.Parse(text, path), key: null)];

    /// <exception cref="InputException">The run's config says something else than when it was trained.</exception>
    public static void RequireUnchanged(string trained, string present, string path)
    {
        if (trained == present)
        {
            return;
        }

        InputException Changed(string place, string remedy) =>
            UserText.Error(
                place,
                $"the config has changed since the run was trained. {remedy}, or train the changed config as a new run."
            );

        ConfigValue[] then = Of(trained, path);
        ConfigValue[] now = Of(present, path);
        ILookup<string, ConfigValue> presentValues = now.ToLookup(value => value.Key);
        foreach (ConfigValue old in then)
        {
            ConfigValue? kept = presentValues[old.Key].FirstOrDefault();
            if (kept?.Text != old.Text)
            {
                throw Changed(kept?.Place ?? path, $"Put back '{old.Key}: {old.Text}'");
            }
        }

        if (now.ExceptBy(then.Select(value => value.Key), value => value.Key).FirstOrDefault() is { } added)
        {
            throw Changed(added.Place, "Remove this line");
        }
    }

    private static IEnumerable<ConfigValue> Flatten(ConfigNode node, string? key)
    {
        string Below(object step) => key is null ? $"{step}" : $"{key}.{step}";
        return node switch
        {
            { Text: { } text } => [new ConfigValue(key ?? "", text, node.Place)],
            { Items: [] } => [new ConfigValue(key ?? "", "[]", node.Place)],
            { Items: { } items } => items.SelectMany((item, index) => Flatten(item, Below(index))),
            { Entries: { } entries } => entries.SelectMany(entry => Flatten(entry.Value, Below(entry.Key))),
            _ => [],
        };
    }
}
