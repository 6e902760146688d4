using MLBridge.Compute;
using MLBridge.Problems;

namespace MLBridge.Paths;

/// <summary>Steps by <see cref="Splitting"/>.</summary>
internal sealed class SplittingStepper(UnderdampedMotion motion, int dimension) : IStepper
{
    public int NoiseWidth => 2 * dimension;

    public Stride Step(ForceField force, Expr time, Expr span, Expr state, Expr noise, Expr? before = null)
    {
        Expr position = state.Slice(0, dimension);
        before ??= force(time, position);
        Expr after = 0;
        Expr NetForceAfter(Expr probe)
        {
            after = force(time + span, probe);
            return motion.NetForce(probe, after);
        }

        var start = new Node(position, state.Slice(dimension, dimension), motion.NetForce(position, before));
        Node next = new Splitting(motion, span).Advance(start, NetForceAfter, noise).Next;
        return new Stride(Expr.Join(next.Position, next.Momentum), before, after);
    }
}
