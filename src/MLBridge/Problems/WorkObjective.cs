using MLBridge.Compute;

namespace MLBridge.Problems;

/// <summary>
/// The mean work of turning an apparatus's knobs, plus its terminal cost. Work is done by the change of the potential,
/// not by its force, so it has no running cost in the force: <c>HeldStep</c> counts it.
/// </summary>
internal sealed class WorkObjective(Apparatus apparatus) : Objective
{
    public Apparatus Apparatus => apparatus;

    public override Features Features => Features.Knobs;

    public override Expr Running(Units units, Expr time, Expr state, Expr force) => 0;

    public override Expr Terminal(Units units, Expr state)
    {
        Expr InThermalUnits(Expr[] args) =>
            units.Dynamics.Beta
            * apparatus.TerminalCost(units.UserPosition(units.Position(args[0])), units.UserMomentum(args[0]));
        return Conditioning.Fold(InThermalUnits, units.StateWidth)([state]);
    }
}
