using MLBridge.Compute;
using MLBridge.Problems;

namespace MLBridge.Tests.Problems;

/// <summary>
/// An objective that the library does not know: the square of the state's last component in the user's units, at a
/// rate along the way and with a weight at the end.
/// </summary>
internal sealed class SquaredComponent(double rate, double weight) : Objective
{
    public override Expr Running(Units units, Expr time, Expr state, Expr force) =>
        rate * units.Horizon * Square(units, state);

    public override Expr Terminal(Units units, Expr state) => weight * Square(units, state);

    private static Expr Square(Units units, Expr state)
    {
        Expr lastPart = units.UserMomentum(state) ?? units.UserPosition(state);
        return lastPart[units.Dimension - 1].SquaredNorm();
    }
}
