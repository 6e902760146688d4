using MLBridge.Compute;
using MLBridge.Problems;

namespace MLBridge.Paths;

/// <summary>Adds a temperature that changes, and the system's own force, to any integrator.</summary>
internal sealed class SurroundedStepper(IStepper plain, Units units) : IStepper
{
    public int NoiseWidth => plain.NoiseWidth;

    public Stride Step(ForceField force, Expr time, Expr span, Expr state, Expr noise, Expr? before = null)
    {
        Expr position = units.Position(state);
        before ??= force(time, position);
        Expr after = 0;
        Expr Net(Expr when, Expr where)
        {
            after = force(when, where);
            return after - units.OwnForce(when, where);
        }

        Expr warmed = Expr.Sqrt(units.MeanWarmth(time, span)) * noise;
        Stride net = plain.Step(Net, time, span, state, warmed, before - units.OwnForce(time, position));
        return new Stride(net.State, before, after);
    }
}
