namespace MLBridge.Problems;

/// <summary>What the coordinates of a position stand for, as far as formulas need to know.</summary>
/// <param name="Particles">What pairs(...) goes over; null if a position lists no particles.</param>
/// <param name="Lattice">The problem's shape, along whose axes roll(...) moves; null if it has none.</param>
internal sealed record Geometry(Particles? Particles = null, IReadOnlyList<int>? Lattice = null)
{
    /// <summary>Coordinates and nothing more.</summary>
    public static Geometry Plain { get; } = new();
}
