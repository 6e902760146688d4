using MLBridge.Compute;
using MLBridge.Controls;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// The Hessian of the mean dissipation near equilibrium, where that is half the mean square of a path's dissipation w.
/// It is E[∂w ∂wᵀ], with ∂w = −∫φ∘dq for each feature φ of the force (Gauss–Newton). A force that only holds the paths
/// dissipates nothing, so this lies far below the Hessian at a fixed density, with which steps would hardly move.
/// </summary>
internal static class DissipationCurvature
{
    /// <summary>The memory grows with the square of the weights. Three dimensions have at most these many.</summary>
    public const int MostWeights = 4096;

    /// <summary>With these, sampling leaves the curvature right to a factor of 3 in every direction.</summary>
    private const int PathsPerWeight = 6;

    /// <summary>Paths whose whole way is in memory at once, and the pieces that threads and ranks share.</summary>
    private const int RecordedPaths = 64;
    private const int Pieces = 4;

    /// <summary>
    /// As [weights, weights] in kT. Training changes a slow protocol little, so it is taken once, for the first one.
    /// </summary>
    public static Tensor AtStart(Setting setting, RidgeShape shape, PhaseMultiplier multiplier)
    {
        using var scope = NewDisposeScope();
        var drift = new RidgeDrift(shape, setting.Like);
        TransportStart.Fit(setting, drift, multiplier, setting.Backend.Seed("start"));
        var grid = new Discretisation(setting, drift.Snapshot(), multiplier, setting.Options.Steps!.Value);
        ulong seed = setting.Backend.Seed("curvature");
        int paths = Alignment.RoundUp(PathsPerWeight * (int)drift.Weights.numel(), Pieces * RecordedPaths);
        return Of(grid, setting.Initial.Draw(paths, seed), seed).MoveToOuterDisposeScope();
    }

    private static Tensor Of(Discretisation grid, Tensor starts, ulong seed)
    {
        var program = new PathProgram(grid.Nodes);
        NodeStep step = NodeStep.AddTo(program, grid);
        program.Record(step.Along((position, way) => grid.Drift.Project(grid.MidStep, position, way)));
        Walker walker = grid.Backend.Compile(program);

        Tensor basis = grid.Backend.Place(grid.MidStepBasis().t().contiguous());
        int weights = grid.Drift.Shape.TimeSplines * grid.Drift.Shape.Features;
        Tensor Slopes(int first, int count)
        {
            using var scope = NewDisposeScope();
            Tensor inSteps = walker.RunAlone([starts.narrow(0, first, count)], seed, firstPath: first)[0];
            Tensor bySpline = basis.matmul(inSteps.view(grid.Nodes, -1)).view(basis.shape[0], count, -1);
            return bySpline.transpose(0, 1).reshape(count, weights).MoveToOuterDisposeScope();
        }

        Tensor Sum(int first, int count)
        {
            IEnumerable<int[]> groups = Enumerable.Range(first, count).Chunk(RecordedPaths);
            Tensor slopes = cat([.. groups.Select(group => Slopes(group[0], group.Length))]);
            return slopes.t().matmul(slopes).flatten();
        }

        int paths = (int)starts.shape[0];
        return grid.Backend.Total(paths, paths / Pieces, (long)weights * weights, Sum).view(weights, weights) / paths;
    }
}
