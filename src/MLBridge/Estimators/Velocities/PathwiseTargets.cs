using MLBridge.Compute;
using MLBridge.Paths;
using static TorchSharp.torch;

namespace MLBridge.Estimators;

/// <summary>
/// Sweeps back along each path from a = −σ²∇λ at its end: aₙ = bₙ + (1 + h∇bₙ)ᵀ(aₙ₊₁ − bₙ − cₙ). With c = 0 this is the
/// pathwise gradient. The controlled one takes for c the change of b that the step's noise explains, whose mean is 0,
/// and never lets the bracket grow; that leaves the fixed point where it is, and removes the heavy tails at barriers.
/// The steps have a bridge's covariance σ²h(1 + h∇b), so the fixed point has a bias of second order. A step costs two
/// velocities and two derivatives, in any dimension.
/// </summary>
/// <param name="diffusion">The paths.</param>
/// <param name="multiplier">λ.</param>
/// <param name="controlled">Whether c is used.</param>
internal sealed class PathwiseTargets(ControlledDiffusion diffusion, Func<Expr, Expr> multiplier, bool controlled)
    : IValueTargets
{
    /// <summary>
    /// A target lies within this many usual velocities of b, so that one path cannot throw a fit. The plain gradient
    /// needs its heavy tails to be right on average, and so gets more room.
    /// </summary>
    private const double ControlledLimit = 10;
    private const double PlainLimit = 100;

    /// <summary>Keeps 0/0 out of a ratio of squared lengths.</summary>
    private const double LeastSquare = 1e-30;

    private Recent<Walker> Forward => field ??= new(CompileForward);

    private Recent<Walker> Backward => field ??= new(CompileBackward);

    public TargetPaths Walk(Tensor starts, int steps, ulong seed)
    {
        // The paths' own tapes are h and b + c.
        var paths = WalkedPaths.Of(Forward[steps].Run([starts], seed));
        return paths.With(Backward[steps].Map([paths.Ends, paths.Phases, paths.Positions, .. paths.Own]));
    }

    /// <summary>
    /// The factor that leaves a carried vector no longer than it was, and drops one that turned round.
    /// </summary>
    private static Expr Damping(Expr before, Expr after)
    {
        Expr keepsDirection = Expr.Less(0, after.Dot(before));
        return keepsDirection * Expr.Min(1, Expr.Sqrt(before.SquaredNorm() / (after.SquaredNorm() + LeastSquare)));
    }

    private Walker CompileForward(int steps)
    {
        var walk = new ForwardWalk(diffusion, steps);
        Expr noise = walk.Program.Noise(diffusion.Dimension);
        Expr change = walk.Change(noise);
        walk.Advance(noise + (walk.Span / 2 * change));
        walk.Program.Record(walk.Span);
        walk.Program.Record(controlled ? walk.Velocity + (walk.Spread * change) : walk.Velocity);
        return diffusion.Backend.Compile(walk.Program);
    }

    private Walker CompileBackward(int steps)
    {
        int dimension = diffusion.Dimension;
        var program = new PathProgram(steps) { Reversed = true };
        Expr end = program.Input(dimension);
        Clock clock = Clock.AtPhase(program.Tape(1));
        Expr position = program.Tape(dimension);
        Expr span = program.Tape(1);
        Expr expected = program.Tape(dimension);

        PathState target = program.State(diffusion.LastVelocity(multiplier, end));
        Expr surprise = target.Value - expected;
        Expr velocity = diffusion.Field.Velocity(clock, position);
        Expr carried = surprise + (span * Calculus.Pull(velocity, position, surprise));
        if (controlled)
        {
            carried *= Damping(surprise, carried);
        }

        target.Next = velocity + carried;
        Expr limit = (controlled ? ControlledLimit : PlainLimit) * diffusion.Field.Scale(clock);
        program.Record(velocity + Expr.Clamp(carried, -limit, limit));
        return diffusion.Backend.Compile(program);
    }
}
