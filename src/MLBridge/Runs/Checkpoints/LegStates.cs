using MLBridge.Configs;
using MLBridge.Problems;
using MLBridge.Solutions;
using MLBridge.Tables;

namespace MLBridge.Runs;

/// <summary>A leg's state, with the options that it is trained by.</summary>
internal sealed record LegState(SavedState State, TrainingOptions Options);

/// <summary>
/// Holds the states of all legs in one. The defaults differ from leg to leg, so the run's config cannot spell them out,
/// and the manifest does. The state of a lone leg is left as it is.
/// </summary>
internal static class LegStates
{
    private const string Key = "training";

    public static SavedState Join(BridgeProblem problem, IReadOnlyList<LegState> legs)
    {
        if (legs is [var only])
        {
            return only.State;
        }

        Dictionary<string, StateArray> arrays = problem
            .Legs.SelectMany(
                leg => legs[leg.Index].State.Arrays,
                (leg, array) => (leg.Prefix('.') + array.Key, array.Value)
            )
            .ToDictionary();
        arrays["iteration"] = StateArray.Of(legs.Sum(leg => leg.State.Iteration));
        LegManifest Describe(LegState leg) => new(leg.State.Manifest!, YamlWriter.Write([(Key, leg.Options)]));
        return new SavedState(legs[0].State.Manifest! with { Legs = [.. legs.Select(Describe)] }, arrays);
    }

    /// <param name="leg">The leg.</param>
    /// <param name="whole">The run's state.</param>
    /// <param name="options">The options of the run's config, which are those of a lone leg.</param>
    /// <exception cref="InvalidOperationException">The state has no such leg.</exception>
    public static LegState Of(Leg leg, SavedState whole, TrainingOptions options)
    {
        if (leg.IsAlone)
        {
            return new LegState(whole, options);
        }

        LegManifest own = whole.Manifest?.Legs?.ElementAtOrDefault(leg.Index)
            ?? throw new InvalidOperationException($"it has no {leg.Name}");
        string prefix = leg.Prefix('.');
        Dictionary<string, StateArray> arrays = whole
            .Arrays.Where(array => array.Key.StartsWith(prefix, StringComparison.Ordinal))
            .ToDictionary(array => array.Key[prefix.Length..], array => array.Value);
        var settings = new Section(YamlTree.Parse(own.Options, RunLayout.Checkpoints), "", [Key]);
        TrainingOptions resolved = new ValueReader([]).Options<TrainingOptions>(settings[Key], Key);

        // The manifest can hold no code, and a script is loaded only from where the config names it.
        NetworkOptions network = resolved.Network with
        {
            CreateModule = options.Network.CreateModule,
            File = options.Network.File,
        };
        return new LegState(new SavedState(own.Manifest, arrays), resolved with { Network = network });
    }
}
