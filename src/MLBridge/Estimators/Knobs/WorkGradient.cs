using MathNet.Numerics.LinearAlgebra;
using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Problems;
using static TorchSharp.torch;

namespace MLBridge.Estimators;

/// <summary>The mean work plus terminal cost of a course in kT, and its gradient by the course.</summary>
/// <param name="Objective">The mean.</param>
/// <param name="Gradient">Its gradient.</param>
/// <param name="Noise">A draw of that gradient's error: half the difference between two halves of the paths.</param>
internal sealed record WorkSlope(GroupMeans Objective, Vector<double> Gradient, Vector<double> Noise)
{
    /// <summary>Without inertia, the mean over paths of their largest step times rate of relaxation.</summary>
    public double Stiffness { get; init; }

    public bool IsFinite => double.IsFinite(Objective.Mean + Gradient.Sum());
}

/// <summary>
/// Estimates the derivatives of the mean work by the course of the knobs, with no bias but that of the time steps.
/// An adjoint is carried back along each path. On a barrier it would grow exponentially and give heavy tails, so
/// overdamped it is damped there at the rate of that growth, and Girsanov's score makes up for what is taken out.
/// It costs about three walks.
/// </summary>
internal sealed class WorkGradient
{
    /// <summary>Finding the barriers takes a derivative for each axis, which beyond these costs too much.</summary>
    private const int MostDampedAxes = 32;

    private readonly Backend backend;
    private readonly Units units;
    private readonly KnobDrift knobs;
    private readonly TimeGrid grid;
    private readonly double[,] shares;
    private readonly Walker forward;
    private readonly Walker backward;
    private readonly Walker response;

    public WorkGradient(Backend backend, Units units, KnobDrift knobs, int steps)
    {
        this.backend = backend;
        this.units = units;
        this.knobs = knobs;
        Steps = steps;
        grid = knobs.Grid(steps);
        shares = knobs.Shares(grid.Middles);
        forward = Compile(RecordPath);
        response = Compile(RecordResponse);
        backward = CompileBackward();
    }

    /// <summary>The steps that were asked for.</summary>
    public int Steps { get; }

    private int KnobCount => knobs.Knobs.Count;

    public WorkSlope At(Vector<double> course, PairedPaths paths)
    {
        using var scope = NewDisposeScope();
        Tensor byKnot = shares.ToTensor().t();
        Tensor tape = Tape(course);
        double[] OfGroup(int group)
        {
            Tensor[] walked = paths.Walk(forward, group, tape);
            (Tensor states, Tensor noises, Tensor paid) = (walked[0], walked[1], walked[2]);
            (Tensor last, Tensor total) = (walked[3], walked[4]);
            Tensor toPay = total - paid;
            Tensor surprise = toPay - toPay.mean([1], keepdim: true);
            Tensor byStep = backward.RunAlone([last, states, noises, tape, surprise], seed: 0)[0];
            Tensor gradient = byKnot.matmul(byStep.to(float64, CPU).mean([1])).t();
            double stiffness = walked[5].mean().ToNumber();
            return [total.to(float64).mean().ToNumber(), .. gradient.contiguous().ToDoubles(), stiffness];
        }

        double[][] groups = paths.Summarise(2 + course.Count, OfGroup);
        Vector<double> GradientOf(double[][] some) =>
            CreateVector.Dense(course.Count, i => some.Average(group => group[1 + i]));
        Vector<double> whole = GradientOf(groups);
        var objective = new GroupMeans(Array.ConvertAll(groups, group => group[0]));
        return new WorkSlope(objective, whole, Noise: GradientOf(groups[..(groups.Length / 2)]) - whole)
        {
            Stiffness = groups.Average(group => group[^1]),
        };
    }

    /// <summary>
    /// The covariance of the work's gradient on fixed paths. Near equilibrium the dissipation is half the variance of
    /// the work, so there this is the Hessian of the mean work. It is never negative.
    /// </summary>
    public Matrix<double> Curvature(Vector<double> course, PairedPaths paths)
    {
        using var scope = NewDisposeScope();
        Tensor byKnot = shares.ToTensor().t();
        Tensor tape = Tape(course);
        int size = course.Count;
        double[] OfGroup(int group)
        {
            Tensor byStep = paths.Walk(response, group, tape)[0].to(float64, CPU);
            Tensor summed = byKnot.matmul(byStep.reshape(grid.Steps, -1)).reshape(-1, PairedPaths.GroupSize, KnobCount);
            Tensor rows = summed.permute(1, 2, 0).reshape(PairedPaths.GroupSize, size);
            Tensor deviations = rows - rows.mean([0]);
            return deviations.t().matmul(deviations).ToDoubles();
        }

        double[][] groups = paths.Summarise(size * size, OfGroup);
        return CreateMatrix.Dense(size, size, (i, j) => groups.Sum(group => group[(i * size) + j]) / paths.Count);
    }

    /// <summary>The knobs in the middle of each step, as [steps, paths of a group, knobs].</summary>
    private Tensor Tape(Vector<double> course)
    {
        Tensor values = shares.ToTensor().matmul(course.ToArray().ToTensor(KnobCount, knobs.Knots.Length).t());
        return backend.Place(values.unsqueeze(1).expand(-1, PairedPaths.GroupSize, -1));
    }

    private HeldStep Step(Expr held, Expr state, Expr noise) =>
        HeldStep.Take(units, position => knobs.Energy(held, position), grid.Spans, state, noise);

    private Expr FinalCost(Expr state) =>
        knobs.Energy(knobs.After, units.Position(state)) + units.Objective.Terminal(units, state);

    private Walker Compile(Action<PathProgram, Walking> record)
    {
        var program = new PathProgram(grid.Steps) { Antithetic = true };
        Expr start = program.Input(units.Dimension);
        Expr held = program.Tape(KnobCount);
        Expr noise = program.Noise(HeldStep.NoiseWidth(units));
        PathState state = program.State(units.Motion.Thermal(program, start));
        HeldStep step = Step(held, state.Value, noise);
        state.Next = step.State;
        record(program, new Walking(start, held, noise, state.Value, step));
        return backend.Compile(program);
    }

    /// <summary>Each step's state, noise and the work up to it; then the last state, objective and stiffness.</summary>
    private void RecordPath(PathProgram program, Walking path)
    {
        PathState released = program.State(-knobs.Energy(knobs.Before, path.Start));
        released.Next = released.Value + path.Step.Release;
        program.Record(path.State);
        program.Record(path.Noise);
        program.Record(released.Value + knobs.Energy(path.Knobs, units.Position(path.State)));
        program.Output(path.State);
        program.Output(released.Value + FinalCost(path.State));
        PathState stiffest = program.State(0);
        stiffest.Next = Expr.Max(stiffest.Value, StepStiffness(path));
        program.Output(stiffest.Value);
    }

    /// <summary>The step times the rate at which the velocity changes along the noise.</summary>
    private Expr StepStiffness(Walking path)
    {
        const double Tiny = 1e-20;
        if (units.Motion is not OverdampedMotion motion)
        {
            return 0;
        }

        Expr velocity = motion.Velocity(path.State, knobs.Slope(path.Knobs, path.State));
        Expr change = Calculus.Push(velocity, path.State, path.Noise);
        return grid.Spans * Expr.Sqrt(change.SquaredNorm() / (path.Noise.SquaredNorm() + Tiny));
    }

    /// <summary>The derivative of each step's release by its knobs, with the path fixed.</summary>
    private void RecordResponse(PathProgram program, Walking path)
    {
        Expr from = units.Position(path.State);
        Expr to = units.Position(path.Step.State);
        Expr varied = path.Knobs.Watch();
        program.Record(Calculus.Pull(knobs.Slope(varied, (from + to) / 2), varied, from - to));
    }

    private Walker CompileBackward()
    {
        var program = new PathProgram(grid.Steps) { Reversed = true };
        PathState adjoint = program.State(Calculus.Gradient(FinalCost, program.Input(units.StateWidth)));
        Expr state = program.Tape(units.StateWidth);
        Expr noise = program.Tape(HeldStep.NoiseWidth(units));
        Expr held = program.Tape(KnobCount);
        Expr surprise = program.Tape(1);

        HeldStep step = Step(held, state, noise);
        Expr toPay = step.Release + step.State.Dot(adjoint.Value);
        Dictionary<Expr, Expr> by = Calculus.Adjoints(toPay, 1, node => node == state || node == noise || node == held);

        // The mean of a derivative by Gaussian noise is that of the payoff times the noise, so this has mean 0.
        Expr exchange = by[noise] - (surprise * noise);
        adjoint.Next = by[state] - (Damping(held, state) * exchange);
        program.Record(by.GetValueOrDefault(held) ?? Expr.Filled(KnobCount, 0));
        return backend.Compile(program);
    }

    /// <summary>The noise that undoes a step's growth of a unit perturbation along each axis.</summary>
    private Expr Damping(Expr held, Expr position)
    {
        if (units.Motion is not OverdampedMotion motion || units.Dimension > MostDampedAxes)
        {
            return 0;
        }

        Expr velocity = motion.Velocity(position, knobs.Slope(held, position));
        Expr Growth(int axis) => Calculus.Push(velocity, position, Expr.Axis(units.Dimension, axis))[axis];
        return motion.AsNoise(Expr.Max(Expr.Join(Enumerable.Range(0, units.Dimension).Select(Growth)), 0), grid.Spans);
    }

    private sealed record Walking(Expr Start, Expr Knobs, Expr Noise, Expr State, HeldStep Step);
}
