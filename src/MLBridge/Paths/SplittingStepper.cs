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
        var start = new Node(position, state.Slice(dimension, dimension), before);
        Node next = new Splitting(motion, span).Advance(start, probe => force(time + span, probe), noise).Next;
        return new Stride(Expr.Join(next.Position, next.Momentum), before, next.Force);
    }
}
