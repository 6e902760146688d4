using MLBridge.Compute;

namespace MLBridge.Problems;

/// <summary>What a <see cref="FormulaParser"/> asks of its surroundings. The tokens are for errors.</summary>
/// <param name="Constants">The user's constants.</param>
/// <param name="LookUp">Gives the value of a name.</param>
/// <param name="Pick">Gives a vector's component at an index, as in q[0].</param>
/// <param name="SquaredDistances">Gives those of all pairs of particles.</param>
internal sealed record FormulaScope(
    IReadOnlyDictionary<string, double> Constants,
    Func<Token, Expr> LookUp,
    Func<Expr, double, Token, Expr> Pick,
    Func<Token, Expr> SquaredDistances
);
