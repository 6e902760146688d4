using MLBridge.Compute;
using MLBridge.Problems;

namespace MLBridge.Tests.Solvers;

/// <summary>The divergence plus ∫rate ‖q − place‖² dt, as a term that the product does not know.</summary>
internal sealed class Toll(double rate, double place) : Objective
{
    public override Expr Running(Units units, Expr time, Expr state, Expr force) =>
        Default.Running(units, time, state, force)
        + (rate * units.Horizon * (units.UserPosition(units.Position(state)) - place).SquaredNorm());
}
