using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.Solutions;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// Carries the derivative of cost + λ back along each path, with the noise held fixed. It differentiates the
/// integrator's own step and the objective's own cost, and so takes any dynamics and any term. A force's target is the
/// force less that derivative, over the curvature of the divergence: with inertia, (2m/(βτ)) ∇_p V.
/// </summary>
internal sealed class AdjointTargets : ITargets
{
    /// <summary>
    /// Corrections are cut off at this many times their mean size, as paths that part at a ridge give huge ones.
    /// </summary>
    private const double LargestCorrection = 8;

    private readonly Setting setting;
    private readonly Solution solution;
    private readonly DrawPool starts;
    private readonly Recent<Programs> programs;

    public AdjointTargets(Setting setting, Solution solution)
    {
        this.setting = setting;
        this.solution = solution;
        starts = new DrawPool(setting.Initial, setting.Backend, "starts");
        programs = new(Compile);
        Learners = [new Learner("drift", setting.Backend, solution.Drift, Loss) { FirstDecay = DualAscent.FirstDecay }];
    }

    public IReadOnlyList<Learner> Learners { get; }

    private Units Units => setting.Units;

    /// <summary>The width of a node, which is a state and then the force that was last taken.</summary>
    private int NodeWidth => Units.StateWidth + Units.Dimension;

    public Walk Walk(IterationPlan plan)
    {
        (Walker forward, Walker backward, Tensor times) = programs[plan.Steps];
        Tensor first = starts.Draw(plan.Paths, plan.Seed);
        Tensor[] walked = forward.Run([first], plan.Seed);
        (Tensor nodes, Tensor noises, Tensor ends, Tensor costs) = (walked[0], walked[1], walked[2], walked[3]);
        Tensor[] found = backward.Run([ends, nodes, noises], seed: 0);
        (Tensor positions, Tensor forces, Tensor corrections) = (found[0], found[1], found[2]);

        Tensor targets = forces - Lengths.Limited(corrections.nan_to_num(0, 0, 0), LargestCorrection);
        Tensor[] columns = [times.expand(-1, plan.Paths, -1), positions, targets];
        Tensor[] tables = Array.ConvertAll(columns, column => column.flatten(0, 1).contiguous());
        return new Walk(first, ends, costs.mean().ToNumber(), [new FitTask(Learners[0], tables)]);
    }

    /// <summary>A miss counts by the time that its node stands for, as in the cost.</summary>
    private Expr Loss(PathProgram program)
    {
        Expr timeAndWeight = program.Input(2);
        Expr miss =
            solution.Drift.Force(timeAndWeight[0], program.Input(Units.Dimension)) - program.Input(Units.Dimension);
        return timeAndWeight[1] * miss.Dot(Units.MotionAt(timeAndWeight[0]).DivergenceRates * miss) / Units.Dimension;
    }

    private Programs Compile(int steps)
    {
        var grid = new NodeGrid(Units, steps);
        double[] weights = Array.ConvertAll(grid.Durations, duration => duration * steps);
        Tensor times = stack([grid.Times.ToTensor(), weights.ToTensor()], 1).unsqueeze(1);
        return new Programs(
            CompileForward(grid),
            CompileBackward(grid),
            setting.Backend.Place(times).DetachFromDisposeScope()
        );
    }

    /// <summary>Records the node that each step leaves, and its noise. Gives the last state and the cost.</summary>
    private Walker CompileForward(NodeGrid grid)
    {
        var program = new PathProgram(grid.Nodes);
        Expr start = Units.MotionAt(0).Thermal(program, program.Input(Units.Dimension));
        PathState node = program.State(Expr.Join(start, Expr.Filled(Units.Dimension, 0)));
        PathState paid = program.State(0);
        Expr noise = program.Noise(IStepper.For(Units).NoiseWidth);
        (node.Next, Expr cost, _) = Step(grid, node.Value, noise, push: 0);
        paid.Next = paid.Value + cost;
        program.Record(node.Value);
        program.Record(noise);

        Expr end = node.Value.Slice(0, Units.StateWidth);
        program.Output(end);
        program.Output(paid.Value + Units.Objective.Terminal(Units, end));
        return setting.Backend.Compile(program);
    }

    /// <summary>Records where each force was taken, that force, and its correction.</summary>
    private Walker CompileBackward(NodeGrid grid)
    {
        int dimension = Units.Dimension;
        var program = new PathProgram(grid.Nodes) { Reversed = true };
        Expr slope = Calculus.Gradient(
            Units.CostsWith(solution.Multiplier!.Apply).Terminal,
            program.Input(Units.StateWidth)
        );
        PathState byNode = program.State(Expr.Join(slope, Expr.Filled(dimension, 0)));

        Expr causes = Expr.Join(program.Tape(NodeWidth), Expr.Filled(dimension, 0)).Watch();
        Expr noise = program.Tape(IStepper.For(Units).NoiseWidth);
        (Expr next, Expr cost, Expr probe) = Step(
            grid,
            causes.Slice(0, NodeWidth),
            noise,
            causes.Slice(NodeWidth, dimension)
        );
        Expr byCauses = Calculus.Pull(Expr.Join(next, cost), causes, Expr.Join(byNode.Value, 1));
        byNode.Next = byCauses.Slice(0, NodeWidth);

        program.Record(probe);
        program.Record(next.Slice(Units.StateWidth, dimension));
        program.Record(
            byCauses.Slice(NodeWidth, dimension) / (2 * grid.Duration * Units.MotionAt(grid.Time).DivergenceRates)
        );
        return setting.Backend.Compile(program);
    }

    /// <summary>The step to a node, what is paid there, and where its one new force is taken.</summary>
    /// <param name="grid">The times.</param>
    /// <param name="node">The node before, whose force is used again.</param>
    /// <param name="noise">The step's noise.</param>
    /// <param name="push">Is added to the new force.</param>
    private (Expr Next, Expr Cost, Expr Probe) Step(NodeGrid grid, Expr node, Expr noise, Expr push)
    {
        Expr probe = 0;
        Expr Force(Expr _, Expr position)
        {
            probe = position;
            return solution.Drift.Force(grid.Time, position) + push;
        }

        Expr state = node.Slice(0, Units.StateWidth);
        Expr before = node.Slice(Units.StateWidth, Units.Dimension);
        Stride stride = IStepper.For(Units).Step(Force, grid.Time - grid.Span, grid.Span, state, noise, before);
        Expr cost = grid.Duration * Units.Objective.Running(Units, grid.Time, stride.State, stride.ForceAfter);
        return (Expr.Join(stride.State, stride.ForceAfter), cost, probe);
    }

    /// <summary>The walks for one number of steps, with each node's time and weight as [nodes, 1, 2].</summary>
    private sealed record Programs(Walker Forward, Walker Backward, Tensor Times);
}
