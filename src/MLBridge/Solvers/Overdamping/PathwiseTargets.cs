using MLBridge.Compute;
using MLBridge.Paths;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// Sweeps back along each path from a = −σ²∇λ at its end: aₙ = bₙ + (1 + h∇bₙ)ᵀ(aₙ₊₁ − bₙ − cₙ). With c = 0 this is the
/// pathwise gradient. The controlled one takes for c the change of b that the step's noise explains, whose mean is 0, and
/// never lets the bracket grow; that leaves the fixed point where it is, and removes the heavy tails at barriers. The
/// steps have a bridge's covariance σ²h(1 + h∇b), so the fixed point has a bias of second order. A step costs two
/// velocities and two derivatives, in any dimension.
/// </summary>
internal sealed class PathwiseTargets(Direction direction, Func<Expr, Expr> multiplier, bool controlled) : IValueTargets
{
    private readonly Recent<Walker> forward = new(steps =>
    {
        var walk = new ForwardWalk(direction, steps);
        Expr noise = walk.Program.Noise(direction.Dimension),
            change = walk.Change(noise);
        walk.Advance(noise + (walk.Span / 2 * change));
        walk.Program.Record(walk.Span);
        walk.Program.Record(walk.Velocity + (controlled ? walk.Spread * change : 0));
        return direction.Backend.Compile(walk.Program);
    });

    private readonly Recent<Walker> backward = new(steps =>
    {
        int d = direction.Dimension;
        var program = new PathProgram(steps) { Reversed = true };
        PathState target = program.State(direction.LastVelocity(multiplier, program.Input(d)));
        Clock clock = Clock.AtPhase(program.Tape(1));
        Expr position = program.Tape(d),
            span = program.Tape(1),
            surprise = target.Value - program.Tape(d);
        Expr velocity = direction.Field.Velocity(clock, position),
            carried = surprise + (span * Calculus.Pull(velocity, position, surprise));
        if (controlled)
        {
            carried *=
                Expr.Less(0, carried.Dot(surprise))
                * Expr.Min(1, Expr.Sqrt(surprise.SquaredNorm() / (carried.SquaredNorm() + 1e-30)));
        }

        target.Next = velocity + carried;
        Expr limit = (controlled ? 10 : 100) * direction.Field.Scale(clock);
        program.Record(velocity + Expr.Clamp(carried, -limit, limit));
        return direction.Backend.Compile(program);
    });

    public TargetPaths Walk(Tensor starts, int steps, ulong seed)
    {
        Tensor[] walked = forward[steps].Run([starts], seed);
        return new TargetPaths(
            walked[0],
            walked[1],
            [
                .. walked[2..4]
                    .Append(backward[steps].Map([walked[0], .. walked[2..]]))
                    .Select(tape => tape.flatten(0, 1)),
            ]
        );
    }

    /// <summary>The ends, costs, phases and positions of paths, without targets.</summary>
    public Tensor[] Visit(Tensor starts, int steps, ulong seed) => forward[steps].Run([starts], seed);
}
