using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Problems;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// The estimates of a Newton step for a protocol that dissipates little. The usual ones have a noise of their own size
/// in kT, whose marks on the force would dissipate more than such a protocol does. So Jarzynski's weight r = exp(−w) of
/// each path's dissipation w serves as a control variate: it has the mean 1, and the weighted paths end exactly in the
/// final equilibrium. The variances then fall with the dissipation, however slow the protocol is.
/// </summary>
internal sealed class NearEquilibrium
{
    /// <summary>Below this many kT, the usual estimates' noise would add over 2% to the dissipation.</summary>
    public const double LargestDissipation = 0.25;

    /// <summary>The dissipation that stands for that of a path beyond a wall. Its weight is as good as 0.</summary>
    private const double BeyondWall = 20;

    private readonly Setting setting;
    private readonly Discretisation grid;
    private readonly Tensor starts;
    private readonly ulong seed;
    private readonly double scale;

    /// <summary>For each path: its controlled objective, and the derivative of that by its dissipation.</summary>
    private readonly Tensor objectives;
    private readonly Tensor slopes;

    /// <summary>Walks a path from each position.</summary>
    public NearEquilibrium(Setting setting, Discretisation grid, Tensor starts, ulong seed)
    {
        this.setting = setting;
        this.grid = grid;
        this.starts = starts;
        this.seed = seed;
        scale = ((EntropyProductionObjective)setting.Units.Objective).Scale;

        Tensor[] results = CompileTotals().Run([starts], seed);
        Ends = results[0];
        Tensor dissipations = results[1].to(float64).nan_to_num(double.NaN, BeyondWall);

        // The equality itself gives ΔF, with just the error that the weights then take out again.
        dissipations += (-dissipations).logsumexp(0) - Math.Log(starts.shape[0]);
        Tensor weights = (-dissipations).exp();

        // The least-squares factor is 1 near equilibrium, and fades where a few paths carry the weight.
        Tensor factor = (dissipations * (1 - weights)).mean() / weights.var();
        Controls = factor * weights;
        objectives = ((dissipations + Controls - factor) / scale) + results[2];
        slopes = (1 - Controls) / scale;
    }

    /// <summary>The final positions and momenta.</summary>
    public Tensor Ends { get; }

    /// <summary>The weights r, times the factor with which they are taken off.</summary>
    public Tensor Controls { get; }

    /// <summary>The mean objective, in the unit of the running cost.</summary>
    public double Cost => objectives.mean().ToNumber();

    /// <summary>
    /// The derivative of the cost by the drift's weights, as [splines, features]. The same paths are walked again and
    /// held fixed, while the force changes their dissipation and their probability.
    /// </summary>
    public Tensor Gradient()
    {
        Tensor factors = cat([slopes, objectives - objectives.mean()], 1).to(starts.dtype);
        Tensor[] totals = CompileGradient().Run([starts, factors], seed);

        Tensor Summed(Tensor basis, Tensor total) => basis.t().matmul(total.view(basis.shape[0], -1).to(float64, CPU));

        // Each step completes the node that it leaves, and the first leaves none.
        Tensor atNodes = cat([totals[1].view(grid.Nodes, -1).narrow(0, 1, grid.Nodes - 1), totals[2].view(1, -1)]);
        return (Summed(grid.TimeBasis(), atNodes) - Summed(grid.MidStepBasis(), totals[0])) / starts.shape[0];
    }

    /// <summary>Gives each path's last state, its dissipation, and what it pays for the regularisation.</summary>
    private Walker CompileTotals()
    {
        var program = new PathProgram(grid.Nodes);
        NodeStep step = NodeStep.AddTo(program, grid);
        PathState dissipation = program.State(-setting.Initial.Energy!(step.Start));
        PathState effort = program.State(0);
        dissipation.Next =
            dissipation.Value - step.Along((position, way) => grid.Drift.Force(grid.MidStep, position).Dot(way));
        effort.Next = effort.Value + (grid.Duration * grid.Cost.OfForce(grid.Time, step.Next));
        program.Output(step.End);
        program.Output(dissipation.Value + setting.Final.Energy!(step.From.Position));
        program.Output(effort.Value);
        return grid.Backend.Compile(program);
    }

    /// <summary>
    /// Adds up what each step does to the dissipation, and each node to the effort and the probability.
    /// </summary>
    private Walker CompileGradient()
    {
        var program = new PathProgram(grid.Nodes);
        NodeStep step = NodeStep.AddTo(program, grid);
        Expr factors = program.Input(2);
        (Expr slope, Expr excess) = (program.Fixed(factors[0]), program.Fixed(factors[1]));
        program.RecordTotal(step.Along((position, way) => grid.Drift.Project(grid.MidStep, position, slope * way)));

        Expr firstKick = Splitting.FirstKickWeight(grid.Motion, grid.Span, step.Noise);
        Expr secondKick = grid.Splitting.PushWeight(step.Noise) - firstKick;
        PathState byArrival = program.State(Expr.Filled(grid.Dimension, 0));
        byArrival.Next = (grid.Duration * grid.Cost.Slopes(grid.Time, step.Next).Force) - (excess * secondKick);
        Expr byForce = byArrival.Value - (excess * firstKick);
        program.RecordTotal(grid.Drift.Project(grid.Time - grid.Span, step.From.Position, byForce));
        program.OutputTotal(grid.Drift.Project(1, step.From.Position, byArrival.Value));
        return grid.Backend.Compile(program);
    }
}
