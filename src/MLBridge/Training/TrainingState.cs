namespace MLBridge.Training;

/// <summary>
/// Everything that a run has learnt and needs to go on, as named arrays of numbers. With the problem and the options, it
/// determines the rest of the run bit for bit.
/// </summary>
internal sealed record TrainingState(IReadOnlyDictionary<string, StateArray> Arrays)
{
    /// <summary>The number of iterations done.</summary>
    public int Iteration => (int)this["iteration"].Values[0];

    public StateArray this[string name] => Arrays.TryGetValue(name, out StateArray? array)
        ? array
        : throw new InputException($"the checkpoint has no '{name}', so it belongs to other settings. Restore the run's config as it was.");
}

/// <summary>An array in row-major order. If <paramref name="IsSingle"/>, every value is exactly a float32.</summary>
internal sealed record StateArray(long[] Shape, double[] Values, bool IsSingle = false)
{
    public static StateArray Of(params double[] values) => new([values.Length], values);
}
