using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Estimators;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Problems;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// The Lagrangian's gradient by the degenerate Bismut–Elworthy–Li formula, as in the paper. Its paths take equal steps,
/// with a bias of first order.
/// </summary>
internal sealed class BelGradient
{
    /// <summary>An Euler step is accurate only if it is a fraction of the momentum's relaxation time.</summary>
    private const double StepsPerRelaxation = 4;

    /// <summary>The formula needs two steps at least, as noise reaches the position through the momentum.</summary>
    private const int SpareSteps = 2;

    /// <summary>The formula divides by the time that is left, so the last node is moved back by this much.</summary>
    private const double LeastTimeLeft = 1e-4;

    /// <summary>Every node of a path starts an antithetic pair, so a few paths make a full piece of work.</summary>
    private const int PathsPerPiece = 16;
    private const int PathsPerNode = 2;

    /// <summary>On a GPU the samples of a piece take this part of its memory.</summary>
    private const int DeviceDivisor = 16;

    private readonly Walker gradients;

    public BelGradient(Setting setting, RidgeDrift drift, PhaseMultiplier multiplier, int steps)
    {
        Units units = setting.Units;
        int d = units.Dimension;

        // On average, half of the horizon is left.
        var program = new PathProgram(Math.Max(steps / 2, FewestEqualSteps(units) + SpareSteps)) { Antithetic = true };
        Expr time = program.Input(1);
        Expr state = program.Input(2 * d);
        Expr position = state.Slice(0, d);

        var paths = new Dynkin(units, drift.Force, units.CostsWith(multiplier.Apply), state);
        var baselines = new Baselines(program.Fixed(multiplier.Apply(state)), program.Fixed(paths.StartingRate(time)));
        Expr valueAndGradient = program.Walk(new UnderdampedBel(paths, time, baselines), time, 1).Values!;
        Expr valueByMomentum = valueAndGradient.Slice(1 + d, d);

        var node = new Node(position, state.Slice(d, d), drift.Force(time, position) - units.OwnForce(time, position));
        Expr costSlope = new QuadraticCost(setting.Standard, heatRate: units.Friction).Slopes(time, node).Force;
        Expr speed = units.MotionAs<UnderdampedMotion>().Speed;
        program.Output(drift.Project(time, position, costSlope - (speed * valueByMomentum)));
        gradients = setting.Backend.Compile(program);
    }

    /// <summary>The equal steps over the horizon that resolve the friction.</summary>
    public static int FewestEqualSteps(Units units) => (int)Math.Ceiling(StepsPerRelaxation * units.Motion.DampingRate);

    /// <summary>Like <see cref="AdjointPaths.Gradient"/>, with new paths from every node of the given ones.</summary>
    public Tensor Estimate(Discretisation grid, PathBatch batch, ulong seed)
    {
        int features = grid.Drift.Shape.Features;
        Tensor nodeTimes = grid.Times().clamp_max(1 - LeastTimeLeft);
        Tensor SumAtNodes(int first, int count)
        {
            RecordedPaths paths = batch.Walk(first, count);
            Tensor times = nodeTimes.expand(grid.Nodes, count, 1).reshape(-1, 1);
            Tensor states = cat([paths.Positions, paths.Momenta], 2).flatten(0, 1);
            Tensor samples = gradients.RunAlone([times, states], Seeds.Derive(seed, first), PathsPerNode)[0];
            return samples.view(grid.Nodes, -1, features).sum(dim: 1);
        }

        long? onDevice = grid.Backend.DeviceValues / (DeviceDivisor * PathsPerNode * grid.Nodes * features);
        int piece = PathsPerPiece * (int)Math.Clamp((onDevice ?? 0) / PathsPerPiece, 1, batch.Count);
        Tensor sums = grid.Backend.Total(batch.Count, piece, grid.Nodes * features, SumAtNodes);
        return grid.Quadrature().matmul(sums.view(grid.Nodes, features)) / (PathsPerNode * batch.Count);
    }
}
