using MLBridge.Compute;
using MLBridge.Paths;

namespace MLBridge.Solvers;

/// <summary>
/// What the estimators' forward walks share. Each path's grid is shifted at random, so that all times are learnt. The
/// program's first results are the ends, the costs, the phases and the positions.
/// </summary>
internal sealed class ForwardWalk
{
    public ForwardWalk(Direction direction, int steps)
    {
        Program = new PathProgram(steps);
        Position = Program.State(Program.Input(direction.Dimension));
        Expr shift = Program.Fixed(Program.Uniform(1)),
            number = Expr.PerStep(Enumerable.Range(0, steps).Select(n => (double)n));
        Clock At(Expr node) => Clock.AtPhase(Expr.Clamp((2.0 / (steps - 1) * (node - shift)) - 1, -1, 1));
        (Before, After) = (At(number), At(number + 1));
        Span = Before.Until(After);
        Spread = Expr.Sqrt(direction.Variance * Span);
        Velocity = direction.Field.Velocity(Before, Position.Value);

        // The trapezoidal rule, but for the last step, which is tiny.
        PathState cost = Program.State(0),
            earlier = Program.State(0);
        Expr later = Span * Expr.PerStep(Enumerable.Range(1, steps).Select(n => n == steps ? 2.0 : 1));
        (earlier.Next, cost.Next) = (
            Span,
            cost.Value + ((earlier.Value + later) / (4 * direction.Variance) * Velocity.SquaredNorm())
        );
        Program.Output(Position.Value);
        Program.Output(cost.Value);
        Program.Record(Before.Phase);
        Program.Record(Position.Value);
    }

    public PathProgram Program { get; }

    public PathState Position { get; }

    public Clock Before { get; }

    public Clock After { get; }

    public Expr Span { get; }

    /// <summary>σ√h.</summary>
    public Expr Spread { get; }

    public Expr Velocity { get; }

    /// <summary>Sets the step, from noise of about unit variance.</summary>
    public void Advance(Expr kick) => Position.Next = Position.Value + (Span * Velocity) + (Spread * kick);

    /// <summary>∇b·v.</summary>
    public Expr Change(Expr along) => Calculus.Push(Velocity, Position.Value, along);
}
