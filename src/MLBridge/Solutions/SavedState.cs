namespace MLBridge.Solutions;

/// <summary>
/// Everything that a run has learnt and needs to go on. With the problem and the options, it determines the rest of the
/// run bit for bit.
/// </summary>
/// <param name="Manifest">What the arrays belong to. Null in a state of format 1, until it is upgraded.</param>
/// <param name="Arrays">The numbers, by name.</param>
internal sealed record SavedState(Manifest? Manifest, IReadOnlyDictionary<string, StateArray> Arrays)
{
    /// <summary>The number of iterations done.</summary>
    public int Iteration => (int)this["iteration"].Values[0];

    /// <exception cref="InputException">There is no such array.</exception>
    public StateArray this[string name] =>
        Find(name)
        ?? throw new InputException(
            $"the checkpoint has no '{name}', so it belongs to other settings. Restore the run's config as it was."
        );

    public StateArray? Find(string name) => Arrays.GetValueOrDefault(name);
}

/// <summary>An array in row-major order. If <paramref name="IsSingle"/>, every value is exactly a float32.</summary>
internal sealed record StateArray(long[] Shape, double[] Values, bool IsSingle = false)
{
    public static StateArray Of(params double[] values) => new([values.Length], values);
}
