using MLBridge.Platform;
using MLBridge.Text;

namespace MLBridge.Configs;

/// <summary>
/// A value in a config, with the place where it was written: text, a list, a section of keys, or nothing.
/// </summary>
/// <param name="Place">Where it stands, as <c>file:line</c> or as the <c>--set</c> that gave it.</param>
internal sealed record ConfigNode(string Place)
{
    public string? Text { get; init; }

    public IReadOnlyList<ConfigNode>? Items { get; init; }

    /// <summary>Keys as they were spelt. Each value has the place of its key.</summary>
    public IReadOnlyList<(string Key, ConfigNode Value)>? Entries { get; init; }

    /// <summary>Whether it comes from the command line, where paths start at the working folder.</summary>
    public bool IsOverride { get; init; }

    public bool IsEmpty => Text is null && Items is null && Entries is null;

    /// <summary>
    /// The spelling by which keys and choices are compared: learning_rate, learning-rate and LearningRate are one.
    /// </summary>
    public static string Plain(string key) =>
        string.Concat(key.Where(letter => letter is not ('_' or '-') && !char.IsWhiteSpace(letter))).ToUpperInvariant();

    /// <summary>The place of a key such as <c>training.phases.0.decay</c>, or of as much of it as is there.</summary>
    public string PlaceOf(ReadOnlySpan<string> path)
    {
        ConfigNode? child = path.IsEmpty ? null : Child(path[0]);
        return child is null ? Place : child.PlaceOf(path[1..]);
    }

    public InputException Error(string message, Exception? inner = null) => UserText.Error(Place, message, inner);

    /// <exception cref="InputException">A key or a value within it has letters that could not be decoded.</exception>
    public void RequireDecoded()
    {
        RequireDecoded(Text);
        foreach ((string? key, ConfigNode child) in Entries ?? [.. (Items ?? []).Select(item => ("", item))])
        {
            child.RequireDecoded(key);
            child.RequireDecoded();
        }
    }

    private void RequireDecoded(string? text)
    {
        if (Undecoded.IsIn(text))
        {
            throw Error($"{UserText.Quote(text)} cannot be read. {Undecoded.Advice}");
        }
    }

    /// <summary>
    /// An item by its index, or an entry by its key. The exact spelling wins, as constants may differ in case alone.
    /// </summary>
    private ConfigNode? Child(string step)
    {
        if (Items is not null && int.TryParse(step, out int index))
        {
            return Items.ElementAtOrDefault(index);
        }

        var matches = (Entries ?? []).Where(entry => Plain(entry.Key) == Plain(step));
        return matches.OrderBy(entry => entry.Key != step).Select(entry => entry.Value).FirstOrDefault();
    }
}
