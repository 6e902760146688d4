namespace MLBridge.Configs;

/// <summary>Reads <c>shape</c>, and <c>training</c> with the files that it names.</summary>
internal sealed partial class Config
{
    /// <inheritdoc cref="BridgeProblem.Shape"/>
    public int[]? Shape { get; }

    private int[]? ReadShape(Section top)
    {
        if (top["shape"] is not { } node)
        {
            return null;
        }

        return Array.Find(["components", "controls"], key => top[key] is not null) is { } other
            ? throw node.Error($"'shape' does not go with '{other}'. Remove one of them.")
            : values.Wholes(node, "shape");
    }

    /// <summary>The options, with full paths.</summary>
    private TrainingOptions ReadTraining(ConfigNode? node)
    {
        TrainingOptions options = values.Options<TrainingOptions>(node, "training");
        if (node is null)
        {
            return options;
        }

        var training = new Section(node, "training", ConfigKeys.Of<TrainingOptions>());
        Section Network() => new(training.Require("network"), "training.network", ConfigKeys.Of<NetworkOptions>());
        return options with
        {
            From = options.From is null ? null : FilePath(training, "from"),
            Network = options.Network with { File = options.Network.File is null ? null : FilePath(Network(), "file") },
        };
    }
}
