using MLBridge.Solutions;

namespace MLBridge.Solvers;

/// <summary>
/// The finished state that added iterations have to beat. Until they end, every checkpoint holds all of it beside its
/// own arrays, so that it outlives the checkpoint that it came from.
/// </summary>
internal static class BestState
{
    private const string Prefix = "best.";

    /// <summary>Null unless the state lies within added iterations.</summary>
    public static SavedState? In(SavedState state)
    {
        Dictionary<string, StateArray> arrays = state
            .Arrays.Where(array => array.Key.StartsWith(Prefix, StringComparison.Ordinal))
            .ToDictionary(array => array.Key[Prefix.Length..], array => array.Value);
        return arrays.Count == 0 ? null : state with { Arrays = arrays };
    }

    public static void Save(SavedState? best, Dictionary<string, StateArray> arrays)
    {
        foreach ((string name, StateArray array) in best?.Arrays ?? new Dictionary<string, StateArray>())
        {
            arrays[Prefix + name] = array;
        }
    }
}
