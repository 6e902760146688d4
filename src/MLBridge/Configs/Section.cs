using MLBridge.Platform;
using MLBridge.Text;

namespace MLBridge.Configs;

/// <summary>
/// A section of a config whose keys are all known and none repeated. A key with no value counts as absent.
/// </summary>
internal sealed class Section
{
    private readonly Dictionary<string, ConfigNode> values = [];
    private readonly ConfigNode node;
    private readonly string name;

    /// <param name="node">The section.</param>
    /// <param name="name">Its full key, or "" for the whole config.</param>
    /// <param name="known">The keys that it may have.</param>
    public Section(ConfigNode node, string name, IReadOnlyCollection<string> known)
    {
        this.node = node;
        this.name = name;
        if (node.Entries is null && !node.IsEmpty)
        {
            string line = name == "" ? "line" : "indented line";
            throw node.Error(
                $"{Title} must be a section of keys, such as '{known.First()}: …'. "
                    + $"Put each on its own {line}, with a space after the colon."
            );
        }

        foreach ((string spelt, ConfigNode value) in node.Entries ?? [])
        {
            string key = known.FirstOrDefault(candidate => ConfigNode.Plain(candidate) == ConfigNode.Plain(spelt))
                ?? throw value.Error($"unknown key {UserText.Quote(spelt)}. {Advice(spelt, known)}");
            if (!values.TryAdd(key, value))
            {
                throw value.Error($"the key '{key}' is repeated, after {values[key].Place}. Keep one.");
            }
        }
    }

    /// <summary>Its full key.</summary>
    public string Name => name;

    private string Title => name == "" ? "the config" : $"'{name}'";

    public ConfigNode? this[string key] => values.GetValueOrDefault(key) is { IsEmpty: false } value ? value : null;

    public string FullKey(string key) => name == "" ? key : $"{name}.{key}";

    public ConfigNode Require(string key) =>
        this[key] ?? throw (values.GetValueOrDefault(key) ?? node).Error($"{Title} has no value for '{key}'. Add one.");

    /// <summary>The one of some keys that is given.</summary>
    public string OneOf(params string[] keys) =>
        Array.FindAll(keys, key => this[key] is not null) switch
        {
            [var only] => only,
            [var first, var second, ..] => throw Require(second)
                .Error($"{Title} has both '{first}' and '{second}'. Keep one."),
            _ => throw node.Error($"{Title} is empty. Give {string.Join(" or ", keys.Select(key => $"'{key}'"))}."),
        };

    /// <summary>
    /// For an unknown key: where it belongs, if it is a key of another section, or else how to spell it.
    /// </summary>
    private static string Advice(string spelt, IReadOnlyCollection<string> known)
    {
        bool EndsInIt(string fullKey) => ConfigNode.Plain(fullKey.Split('.')[^1]) == ConfigNode.Plain(spelt);
        string[] homes = [.. ConfigKeys.All().Where(EndsInIt)];
        if (homes.Length == 0)
        {
            return Spelling.Advice(spelt, known);
        }

        string places = string.Join(" or ", homes.Select(home => $"'{home}'"));
        return homes[0].Contains('.')
            ? $"It belongs at {places}. Move it there, or mend the indentation."
            : "It belongs at the top level. Remove its indentation.";
    }
}
