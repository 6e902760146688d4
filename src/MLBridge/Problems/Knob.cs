namespace MLBridge;

/// <summary>A parameter of a potential or a temperature that an apparatus can turn, such as a trap's centre.</summary>
/// <param name="Name">What the formulas call it.</param>
/// <param name="From">Its value before the start.</param>
/// <param name="To">The value that it is left at after the horizon.</param>
public sealed record Knob(string Name, double From, double To)
{
    /// <summary>The least value that it can take; null if there is none.</summary>
    public double? Min { get; init; }

    /// <summary>The greatest value that it can take; null if there is none.</summary>
    public double? Max { get; init; }

    /// <summary>The most that it can change in a unit of time; null if it can jump.</summary>
    public double? Rate { get; init; }

    internal double Lowest => Min ?? double.NegativeInfinity;

    internal double Highest => Max ?? double.PositiveInfinity;

    /// <summary>
    /// A knob of a cycle, which has no first or last value. Training sets out from the middle of its limits, and its
    /// <see cref="From"/> and <see cref="To"/> are that.
    /// </summary>
    /// <param name="name">What the formulas call it.</param>
    /// <param name="min">The least value that it can take.</param>
    /// <param name="max">The greatest.</param>
    public static Knob OfCycle(string name, double min, double max) =>
        new(name, (min + max) / 2, (min + max) / 2) { Min = min, Max = max };
}
