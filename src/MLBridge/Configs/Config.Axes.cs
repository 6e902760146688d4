namespace MLBridge.Configs;

/// <summary>Reads and writes the section <c>axes</c>.</summary>
internal sealed partial class Config
{
    /// <summary>The labels of plots, by the quantity that each names.</summary>
    public IReadOnlyDictionary<string, string> Axes { get; private set; } = new Dictionary<string, string>();

    public static (string, object?)[] AxesEntries(IReadOnlyDictionary<string, string> axes) =>
        [.. axes.Select(axis => (axis.Key, (object?)axis.Value))];

    private void ReadAxes(Section top)
    {
        if (top["axes"] is not { } node)
        {
            return;
        }

        var entries = node.Entries ?? throw node.Error("'axes' is a section, such as {t: time (s), q: x (m)}.");
        var axes = new Dictionary<string, string>();
        foreach ((string quantity, ConfigNode label) in entries.Where(entry => !entry.Value.IsEmpty))
        {
            axes[quantity] = ValueReader.Text(label, $"axes.{quantity}");
        }

        Axes = axes;
    }
}
