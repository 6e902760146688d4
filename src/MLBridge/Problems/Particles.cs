using MLBridge.Compute;
using MLBridge.Platform;

namespace MLBridge;

/// <summary>
/// Says that a position lists particle after particle: x₁, y₁, x₂, y₂, …. Formulas may then use <c>pairs(f)</c>.
/// </summary>
public sealed record Particles
{
    /// <summary>Describes the particles.</summary>
    /// <param name="count">Their number, at least 2.</param>
    /// <param name="space">The number of coordinates of each.</param>
    /// <param name="centred">Whether their mean is kept at 0.</param>
    /// <exception cref="InputException">A number is out of range.</exception>
    public Particles(int count, int space, bool centred = false)
    {
        Count = Guard.Between(count, 2, BridgeProblem.LargestDimension, "particles.count");
        Space = Guard.Between(space, 1, BridgeProblem.LargestDimension / count, "particles.space");
        Centred = centred;
    }

    /// <summary>The number of particles.</summary>
    public int Count { get; }

    /// <summary>The number of coordinates of each.</summary>
    public int Space { get; }

    /// <summary>Whether their mean is kept at 0, as an energy that does not change under translation needs.</summary>
    public bool Centred { get; }

    internal int Dimension => Count * Space;

    internal int PairCount => Count * (Count - 1) / 2;

    /// <summary>The mean over the particles, with a component for each axis of space.</summary>
    internal Expr Mean(Expr position) => position.ScatterAdd(IndexMap.Tile(Space, Count)) / Count;

    /// <summary>A position or a force, less its mean over the particles.</summary>
    internal Expr WithoutMean(Expr vector) => vector - Mean(vector).Gather(IndexMap.Tile(Space, Count));

    /// <summary>The squared distance of each pair, in the order (1, 2), (1, 3), …, (2, 3), ….</summary>
    internal Expr SquaredDistances(Expr position)
    {
        (int First, int Second)[] pairs =
        [
            .. from first in Enumerable.Range(0, Count)
            from second in Enumerable.Range(first + 1, Count - first - 1)
            select (first, second),
        ];
        Expr Coordinates(Func<int, int> particleOfPair)
        {
            int Coordinate(int entry) => (particleOfPair(entry / Space) * Space) + (entry % Space);
            return position.Gather(IndexMap.Of(PairCount * Space, Dimension, Coordinate));
        }

        Expr separations = Coordinates(pair => pairs[pair].First) - Coordinates(pair => pairs[pair].Second);
        return (separations * separations).ScatterAdd(IndexMap.Repeat(PairCount, Space));
    }
}
