using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Problems;
using static TorchSharp.torch;

namespace MLBridge.Estimators;

/// <summary>One group's way through a stretch.</summary>
/// <param name="States">The last states.</param>
/// <param name="Released">What the steps released.</param>
/// <param name="Tapes">What the way back needs of each step.</param>
/// <param name="Stiffness">Without inertia, the mean over paths of their largest step times rate of relaxation.</param>
internal sealed record Trace(Tensor States, Tensor Released, Tensor[] Tapes, double Stiffness);

/// <summary>
/// Carries the derivative of a payoff back through the steps of a <see cref="KnobWalk"/>. On a barrier it would grow
/// exponentially and give heavy tails, so overdamped it is damped there at the rate of that growth, and Girsanov's
/// score makes up for what is taken out.
/// </summary>
internal sealed class StretchAdjoint(KnobSystem system, KnobWalk walk)
{
    /// <summary>Finding the barriers takes a derivative for each axis, which beyond these costs too much.</summary>
    private const int MostDampedAxes = 32;

    private Units Units => system.Units;

    private bool IsDamped => !Units.Dynamics.HasMomentum && Units.Dimension <= MostDampedAxes;

    private Walker Recorder => field ??= walk.Compile(Record);

    private Walker Retracer => field ??= CompileBackward();

    public Trace Forward(PairedPaths paths, int group, int stretch, Tensor states, Tensor tape)
    {
        Tensor[] walked = paths.Walk(Recorder, group, stretch, states, tape);
        return new Trace(walked[0], walked[1], walked[3..], walked[2].mean().ToNumber());
    }

    /// <summary>The derivatives by the first states, and those by each step's knobs summed over the paths.</summary>
    /// <param name="trace">The way there.</param>
    /// <param name="tape">The knobs.</param>
    /// <param name="adjoint">The derivative by the last states of all that is paid later.</param>
    /// <param name="weight">What a unit of release adds to the payoff.</param>
    /// <param name="toPay">Each path's payoff from the start of the stretch on.</param>
    public (Tensor Adjoint, Tensor ByStep) Backward(
        Trace trace,
        Tensor tape,
        Tensor adjoint,
        double weight,
        Tensor toPay
    )
    {
        Tensor[] arguments = [adjoint, full_like(toPay, weight), tape, .. trace.Tapes[..2]];
        if (IsDamped)
        {
            Tensor remaining = trace.Tapes[2].mul_(-weight).add_(toPay);
            arguments = [.. arguments, remaining.sub_(remaining.mean([1], keepdim: true))];
        }

        Tensor[] found = Retracer.RunAlone(arguments, seed: 0);
        return (found[0], found[1]);
    }

    /// <summary>The stiffness; then each step's state and noise, and for the damping the work up to it.</summary>
    private void Record(PathProgram program, KnobStep path)
    {
        PathState stiffest = program.State(0);
        stiffest.Next = Expr.Max(stiffest.Value, StepStiffness(path));
        program.Output(stiffest.Value);
        program.Record(path.State);
        program.Record(path.Noise);
        if (IsDamped)
        {
            PathState released = program.State(0);
            released.Next = released.Value + path.Step.Release;
            program.Record(released.Value + path.Held.Energy(path.State));
        }
    }

    /// <summary>The step times the rate at which the velocity changes along the noise.</summary>
    private Expr StepStiffness(KnobStep path)
    {
        const double Tiny = 1e-20;
        if (Units.Dynamics.HasMomentum)
        {
            return 0;
        }

        Expr change = Calculus.Push(Velocity(path), path.State, path.Noise);
        return walk.Grid.Spans * Expr.Sqrt(change.SquaredNorm() / (path.Noise.SquaredNorm() + Tiny));
    }

    private Expr Velocity(KnobStep path) =>
        -Units.Motion.NoiseVariance / 2 * (path.Held.Slope(path.State) - Units.OwnForce(path.Held.Time, path.State));

    private Walker CompileBackward()
    {
        var program = new PathProgram(walk.Grid.Steps) { Reversed = true };
        PathState adjoint = program.State(program.Input(Units.StateWidth));
        Expr weight = program.Fixed(program.Input(1));
        Expr knobs = program.Tape(system.Knobs.Knobs.Count);
        Expr state = program.Tape(Units.StateWidth);
        Expr noise = program.Tape(HeldStep.NoiseWidth(Units));

        KnobStep path = walk.Step(knobs, state, noise);
        Expr toPay = (weight * path.Step.Release) + path.Step.State.Dot(adjoint.Value);
        Dictionary<Expr, Expr> by = Calculus.Adjoints(toPay, 1, node =>
            node == state || node == noise || node == knobs
        );

        // The mean of a derivative by Gaussian noise is that of the payoff times the noise, so the exchange has mean 0.
        adjoint.Next = IsDamped ? by[state] - (Damping(path) * (by[noise] - (program.Tape(1) * noise))) : by[state];
        program.Output(adjoint.Value);
        program.RecordTotal(by.GetValueOrDefault(knobs) ?? Expr.Filled(knobs.Width, 0));
        return system.Backend.Compile(program);
    }

    /// <summary>The noise that undoes a step's growth of a unit perturbation along each axis.</summary>
    private Expr Damping(KnobStep path)
    {
        Expr velocity = Velocity(path);
        Expr Growth(int axis) => Calculus.Push(velocity, path.State, Expr.Axis(Units.Dimension, axis))[axis];
        Expr growth = Expr.Max(Expr.Join(Enumerable.Range(0, Units.Dimension).Select(Growth)), 0);
        return Expr.Sqrt(walk.Grid.Spans / (Units.Motion.NoiseVariance * path.Held.Warmth)) * growth;
    }
}
