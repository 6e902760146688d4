using MLBridge.Compute;

namespace MLBridge.Problems;

/// <summary>The Kullback–Leibler divergence of the paths from those under no force: Schrödinger's objective.</summary>
internal sealed class DivergenceObjective : Objective
{
    public override Expr Running(Units units, Expr time, Expr state, Expr force) =>
        units.Motion.DivergenceRates.Dot(force * force);
}
