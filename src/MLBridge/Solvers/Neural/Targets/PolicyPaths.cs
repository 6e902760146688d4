using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Estimators;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Problems;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>Paths at the nodes where the value is fitted. All tensors are [nodes, paths, width].</summary>
/// <param name="Positions">Where they are.</param>
/// <param name="Values">V there, and then its gradient.</param>
/// <param name="Residuals">The residual R, and then its gradient, each times a span.</param>
internal sealed record ExaminedPaths(Tensor Positions, Tensor Values, Tensor Residuals);

/// <summary>The programs of <see cref="BellmanTargets"/> for one number of time steps.</summary>
internal sealed class PolicyPaths
{
    /// <summary>The stretches into which the nodes cut a path, however many steps it takes.</summary>
    public const int Stretches = 40;

    /// <summary>This share of them is spread evenly over the time, and the others crowd toward its end.</summary>
    private const double EvenShare = 0.3;

    private readonly Backend backend;
    private readonly Units units;
    private readonly ValueNetwork network;
    private readonly TimeGrid grid;
    private readonly long[] nodes;
    private readonly Walker arrivals;
    private readonly Walker courses;
    private readonly Walker residuals;
    private readonly Walker adjoints;

    public PolicyPaths(Setting setting, ValueNetwork network, int steps)
    {
        backend = setting.Backend;
        units = setting.Units;
        this.network = network;
        Steps = steps;
        grid = Grid(units, steps);
        nodes = Nodes(grid, network.Shape.LastSpan);
        Times = Array.ConvertAll(nodes, step => grid.Times[step]);
        arrivals = CompileWalk(records: false);
        courses = CompileWalk(records: true);
        residuals = CompileResiduals();
        adjoints = CompileAdjoints();
    }

    public int Steps { get; }

    /// <summary>The time of each node, the last included.</summary>
    public double[] Times { get; }

    /// <summary>The time that each node stands for, by the trapezoidal rule.</summary>
    public double[] Spans =>
        [.. Times.Select((_, n) => (Times[Math.Min(n + 1, Stretches)] - Times[Math.Max(n - 1, 0)]) / 2)];

    /// <summary>The times of a walk of about so many steps.</summary>
    public static TimeGrid Grid(Units units, int steps) => TimeGrid.OfPhases(units, Math.Max(steps, Stretches));

    /// <summary>
    /// The steps of a grid that are nodes. They crowd toward the end, evenly in the logarithm of the time that remains,
    /// down to the span in which the value takes on its last detail.
    /// </summary>
    public static long[] Nodes(TimeGrid grid, double lastSpan)
    {
        double Closing(double time) => Math.Log((1 + lastSpan) / (1 + lastSpan - time), 1 + (1 / lastSpan));
        double[] places = Array.ConvertAll(grid.Times, time => Stretches * double.Lerp(Closing(time), time, EvenShare));
        long[] steps = new long[Stretches + 1];
        steps[^1] = grid.Steps;
        for (int node = Stretches - 1; node > 0; node--)
        {
            steps[node] = Math.Clamp(places.Count(place => place < node), node, steps[node + 1] - 1);
        }

        return steps;
    }

    /// <summary>The ends and the objectives of two paths from each start.</summary>
    public (Tensor Ends, Tensor Costs) Arrive(Tensor starts, ulong seed)
    {
        Tensor[] walked = arrivals.Run([starts, ones(starts.shape[0], 1)], seed, repeats: 2);
        return (walked[0], walked[1]);
    }

    /// <summary>Two paths from each start, with the noise times a factor for each start.</summary>
    public ExaminedPaths Examine(Tensor starts, Tensor heats, ulong seed)
    {
        Tensor[] walked = courses.Run([starts, heats], seed, repeats: 2);
        Tensor positions = cat([
            walked[2].index_select(0, tensor(nodes[..^1], device: backend.Device)),
            walked[0].unsqueeze(0),
        ]);
        Tensor[] found = residuals.Run([positions], Seeds.Derive(seed, "directions"));
        return new ExaminedPaths(positions, found[0], found[1]);
    }

    /// <summary>
    /// At each node, the sum of all later residuals and of a change of the terminal cost, and then its gradient by the
    /// position there, with the noise held fixed.
    /// </summary>
    /// <param name="paths">The paths.</param>
    /// <param name="terminal">The change, and then its gradient, at the end of each path.</param>
    public Tensor Corrections(ExaminedPaths paths, Tensor terminal) =>
        adjoints.Run([paths.Positions, paths.Residuals, terminal], seed: 0)[0];

    private Expr Added(Expr time, Expr position) => 2 * Calculus.Gradient(at => network.Value(time, at), position);

    private Walker CompileWalk(bool records)
    {
        var program = new PathProgram(grid.Steps);
        Expr start = program.Input(units.Dimension);
        PathState position = program.State(start);
        PathState added = program.State(Added(0, start));
        PathState paid = program.State(0);
        Expr noise = program.Fixed(program.Input(1)) * program.Noise(units.Dimension);

        // The costly, learnt part of the force is kept from where the step before predicted that it would end.
        Expr Reference(Expr time, Expr at) => units.Objective.ReferenceForce(units, time, at);
        Expr After(Expr time, Expr at) => Reference(time, at) + (added.Next = Added(time, at));
        Expr before = Reference(grid.Starts, position.Value) + added.Value;
        position.Next = IStepper.For(units).Step(After, grid.Starts, grid.Spans, position.Value, noise, before).State;
        paid.Next =
            paid.Value + (grid.StartWeights * units.Objective.Running(units, grid.Starts, position.Value, before));
        program.Output(position.Value);
        program.Output(paid.Value);
        if (records)
        {
            program.Record(position.Value);
        }

        return backend.Compile(program);
    }

    private Walker CompileResiduals()
    {
        var program = new PathProgram(Times.Length);
        Expr position = program.Tape(units.Dimension);
        Expr time = Expr.PerStep(Times);

        // At any other time the sweep leaves an error of its steps, which the network would chase in vain.
        Expr when = network.Linear is { } linear
            ? Expr.PerStep(LinearSweep.CollocationTimes(linear.Shape.Knots))
            : time;
        var residual = new BellmanResidual(units, network.Value);
        Expr Residual(Expr at) => residual.Along(when, at, residual.Directions(program));
        program.Record(Calculus.WithGradient(at => network.Value(time, at), position));
        program.Record(Expr.PerStep(Spans) * Calculus.WithGradient(Residual, position));
        return backend.Compile(program);
    }

    /// <summary>
    /// A stretch is too long for a stiff force, so its change of the gradient is kept within the gradient's own length.
    /// The corrections vanish at the solution, so that cannot bias it.
    /// </summary>
    private Walker CompileAdjoints()
    {
        const double Tiny = 1e-20;
        var program = new PathProgram(Times.Length) { Reversed = true };
        Expr position = program.Tape(units.Dimension).Watch();
        Expr added = program.Tape(1 + units.Dimension);
        PathState later = program.State(program.Input(1 + units.Dimension));

        Expr spans = Expr.PerStep([.. Times.Zip(Times[1..], (from, to) => to - from), 0]);
        Expr gradient = later.Value.Slice(1, units.Dimension);
        Expr velocity = network.Velocity(Clock.AtTime(Expr.PerStep(Times)), position);
        Expr bending = spans * Calculus.Pull(velocity, position, gradient);
        Expr excess = Expr.Sqrt(bending.SquaredNorm() / (gradient.SquaredNorm() + Tiny));
        Expr carried = Expr.Join(later.Value[0], gradient + (bending / Expr.Max(excess, 1)));
        later.Next = carried + added;
        program.Record(carried + (Expr.PerStep(Spans.Select(OwnShare)) * added));
        return backend.Compile(program);
    }

    /// <summary>The share of a node's span that lies after it.</summary>
    private double OwnShare(double span, int node) => (Times[Math.Min(node + 1, Stretches)] - Times[node]) / 2 / span;
}
