using MLBridge.Compute;

namespace MLBridge.Problems;

/// <summary>What a <see cref="FormulaParser"/> asks of its surroundings. The tokens are for errors.</summary>
/// <param name="Constants">The user's constants.</param>
/// <param name="LookUp">Gives the value of a name.</param>
/// <param name="SquaredDistances">Gives those of all pairs of particles.</param>
internal sealed record FormulaScope(
    FormulaConstants Constants,
    Func<Token, ArrayExpr> LookUp,
    Func<Token, Expr> SquaredDistances
)
{
    /// <inheritdoc cref="Geometry.Lattice"/>
    public IReadOnlyList<int>? Lattice { get; init; }

    /// <summary>While the dimension is open, what stands for any value whose shape depends on it; else null.</summary>
    public ArrayExpr? Unknown { get; init; }

    /// <summary>A vector with an entry for each site of the lattice, in its shape. Any other array stays.</summary>
    public ArrayExpr OnLattice(ArrayExpr array) =>
        Lattice is not null && array.Rank == 1 && array.Size == Lattice.Aggregate((a, b) => a * b)
            ? array.Reshape([.. Lattice])
            : array;
}
