using MLBridge.Compute;
using MLBridge.Problems;

namespace MLBridge.Paths;

/// <summary>Heun's method, which has weak order 2 for additive noise.</summary>
internal sealed class HeunStepper(OverdampedMotion motion, int dimension) : IStepper
{
    public int NoiseWidth => dimension;

    public Stride Step(ForceField force, Expr time, Expr span, Expr state, Expr noise, Expr? before = null)
    {
        Expr kicked = state + (motion.Spread(span) * noise);
        Expr shiftPerForce = -motion.NoiseVariance / 2 * span;
        before ??= force(time, state);
        Expr predicted = kicked + (shiftPerForce * before);
        Expr after = force(time + span, predicted);
        Expr corrected = kicked + (shiftPerForce / 2 * (before + after));
        return new Stride(corrected, before, after);
    }
}
