using MLBridge.Compute;
using MLBridge.Problems;

namespace MLBridge.Tests.Solvers;

/// <summary>Another objective plus ∫rate ‖q − place‖² dt, as a term that the product does not know.</summary>
internal sealed class Toll(Objective rest, double rate, double place) : Objective
{
    public override Expr Running(Units units, Expr time, Expr state, Expr force) =>
        rest.Running(units, time, state, force)
        + (rate * units.Horizon * (units.UserPosition(units.Position(state)) - place).SquaredNorm());
}
