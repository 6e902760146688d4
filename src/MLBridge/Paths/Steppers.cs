using MLBridge.Compute;
using MLBridge.Problems;

namespace MLBridge.Paths;

/// <summary>F = ∇U at a time and a position, all in standard units.</summary>
internal delegate Expr ForceField(Expr time, Expr position);

/// <summary>The state after a step, and the running cost paid during it.</summary>
internal sealed record Stride(Expr State, Expr Cost);

/// <summary>Advances a state under any force, in standard units, with a bias of second order in the step.</summary>
internal interface IStepper
{
    public static IStepper For(Units units) =>
        units.Dynamics is Overdamped ? new OverdampedStepper(units) : new UnderdampedStepper(units);

    /// <summary>A whole state at a position, with a Maxwellian momentum if there is one.</summary>
    Expr Thermal(PathProgram program, Expr position);

    Stride Step(PathProgram program, ForceField force, Expr time, Expr span, Expr state);
}

/// <summary>Heun's method, which has weak order 2 for additive noise. It takes two forces a step.</summary>
internal sealed class OverdampedStepper(Units units) : IStepper
{
    public Expr Thermal(PathProgram program, Expr position) => position;

    public Stride Step(PathProgram program, ForceField force, Expr time, Expr span, Expr state)
    {
        Expr kicked = state + (Expr.Sqrt(units.Variance * span) * program.Noise(state.Width)),
            pull = -units.Variance / 2 * span;
        Expr before = force(time, state),
            after = force(time + span, kicked + (pull * before));
        return new Stride(
            kicked + (pull / 2 * (before + after)),
            units.CostRate / 2 * span * (before.SquaredNorm() + after.SquaredNorm())
        );
    }
}

/// <summary>Steps by <see cref="Splitting"/>. Having no memory of the last force, it takes two a step.</summary>
internal sealed class UnderdampedStepper(Units units) : IStepper
{
    public Expr Thermal(PathProgram program, Expr position) => Expr.Join(position, program.Noise(position.Width));

    public Stride Step(PathProgram program, ForceField force, Expr time, Expr span, Expr state)
    {
        int d = units.Dimension;
        Expr before = force(time, state.Slice(0, d));
        (Node next, _) = new Splitting(units, span).Advance(
            new Node(state.Slice(0, d), state.Slice(d, d), before),
            at => force(time + span, at),
            program.Noise(2 * d)
        );
        return new Stride(
            Expr.Join(next.Position, next.Momentum),
            units.CostRate / 2 * span * (before.SquaredNorm() + next.Force.SquaredNorm())
        );
    }
}
