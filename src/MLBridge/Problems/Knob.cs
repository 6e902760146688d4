namespace MLBridge;

/// <summary>A parameter of a potential that an apparatus can turn, such as the centre of a trap.</summary>
/// <param name="Name">What the potential's formula calls it.</param>
/// <param name="From">Its value before the start, under which the system is in equilibrium.</param>
/// <param name="To">The value that it is left at after the horizon.</param>
public sealed record Knob(string Name, double From, double To)
{
    /// <summary>The least value that it can take; null if there is none.</summary>
    public double? Min { get; init; }

    /// <summary>The greatest value that it can take; null if there is none.</summary>
    public double? Max { get; init; }

    internal double Lowest => Min ?? double.NegativeInfinity;

    internal double Highest => Max ?? double.PositiveInfinity;
}
