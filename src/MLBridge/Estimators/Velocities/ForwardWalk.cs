using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Problems;
using static TorchSharp.torch;

namespace MLBridge.Estimators;

/// <summary>The results of a <see cref="ForwardWalk"/>. A tape is a tensor [steps, paths, width].</summary>
/// <param name="Ends">Where the paths end.</param>
/// <param name="Costs">What each path paid.</param>
/// <param name="Phases">The tape of the phases at which the steps begin.</param>
/// <param name="Positions">The tape of the positions then.</param>
/// <param name="Own">The results that the estimator added to the program, in their order.</param>
internal sealed record WalkedPaths(Tensor Ends, Tensor Costs, Tensor Phases, Tensor Positions, Tensor[] Own)
{
    public static WalkedPaths Of(Tensor[] results) => new(results[0], results[1], results[2], results[3], results[4..]);

    /// <summary>These paths with a tape of targets.</summary>
    public TargetPaths With(Tensor targets) =>
        new(Ends, Costs, [Phases.flatten(0, 1), Positions.flatten(0, 1), targets.flatten(0, 1)]);
}

/// <summary>
/// What the forward walks of the <see cref="IValueTargets"/> share. Each path takes equal steps of the phase, shifted
/// at random, so that all times are learnt.
/// </summary>
internal sealed class ForwardWalk
{
    private readonly OverdampedMotion motion;

    public ForwardWalk(ControlledDiffusion diffusion, int steps)
    {
        motion = diffusion.Motion;
        Program = new PathProgram(steps);
        Position = Program.State(Program.Input(diffusion.Dimension));
        Expr shift = Program.Fixed(Program.Uniform(1));
        Expr number = TimeGrid.StepNumbers(steps);
        Clock At(Expr node) => Clock.AtPhase(Expr.Clamp((2.0 / (steps - 1) * (node - shift)) - 1, -1, 1));
        Clock before = At(number);
        Span = before.Until(At(number + 1));
        Spread = motion.Spread(Span);
        Velocity = diffusion.Field.Velocity(before, Position.Value);

        Units units = diffusion.Units;
        Expr force = -2 / diffusion.Variance * Velocity;
        Expr cost = Integral(units.Objective.Running(units, before.Time, Position.Value, force));
        Program.Output(Position.Value);
        Program.Output(cost);
        Program.Record(before.Phase);
        Program.Record(Position.Value);
    }

    /// <summary>Its results are read by <see cref="WalkedPaths.Of"/>.</summary>
    public PathProgram Program { get; }

    public PathState Position { get; }

    /// <summary>h.</summary>
    public Expr Span { get; }

    /// <summary>σ√h.</summary>
    public Expr Spread { get; }

    /// <summary>b at the step's start.</summary>
    public Expr Velocity { get; }

    /// <summary>Sets the step, from noise of about unit variance.</summary>
    public void Advance(Expr kick) => Position.Next = motion.Move(Position.Value, Velocity, Span, kick);

    /// <summary>∇b·v.</summary>
    public Expr Change(Expr along) => Calculus.Push(Velocity, Position.Value, along);

    /// <summary>
    /// The trapezoidal rule, but for the last step, which is tiny and takes its start's rate throughout.
    /// </summary>
    private Expr Integral(Expr rate)
    {
        PathState sum = Program.State(0);
        PathState earlierSpan = Program.State(0);
        Expr halves = Expr.PerStep(Enumerable.Range(1, Program.Steps).Select(n => n == Program.Steps ? 2.0 : 1));
        earlierSpan.Next = Span;
        sum.Next = sum.Value + ((earlierSpan.Value + (Span * halves)) / 2 * rate);
        return sum.Value;
    }
}
