using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>Fits a drift's network to the part of the stationarity condition that its splines cannot express.</summary>
internal sealed class NetworkCorrection
{
    private readonly Backend backend;
    private readonly RidgeDrift drift;
    private readonly int dimension;
    private readonly Lazy<Walker> networkForce;

    public NetworkCorrection(Setting setting, RidgeDrift drift)
    {
        this.drift = drift;
        backend = setting.Backend;
        dimension = setting.Units.Dimension;
        networkForce = new(() => backend.Compile(args => drift.NetworkForce(args[0], args[1]), 1, dimension));
        Learner = new Learner("drift", backend, drift.Network!, Loss);
    }

    public Learner Learner { get; }

    /// <summary>At every node: the network's force, less a share of the excess that the splines leave.</summary>
    public FitTask Targets(Discretisation grid, AdjointPaths adjoint, PathBatch batch, NewtonStep newton, double share)
    {
        RecordedPaths paths = batch.Walk(0, batch.Count);
        Tensor times = backend.Place(grid.Times().expand(-1, batch.Count, 1)).view(-1, 1);
        Tensor positions = paths.Positions.flatten(0, 1);

        // H⁻¹g is the least-squares fit of the splines to the excess force.
        var fit = new RidgeDrift(drift.Shape, drift.Weights) { Warmth = drift.Warmth };
        fit.Frame.copy_(drift.Frame);
        fit.SetFlatWeights(newton.Solve(adjoint.Gradient(batch).flatten()));
        Tensor explained = backend.Compile(args => fit.Force(args[0], args[1]), 1, dimension).Map(times, positions);
        Tensor unexplained = adjoint.ExcessForce(paths).flatten(0, 1) - explained;

        // Noisy targets are followed less far, so that the network does not jolt the final density.
        double typicalForce = 1 + RootMeanSquare(drift.Weights);
        double step = share * Math.Min(1, typicalForce / RootMeanSquare(unexplained));
        Tensor targets = networkForce.Value.Map(times, positions) - (step * unexplained.nan_to_num(0, 0, 0));
        return new FitTask(Learner, [times, positions, targets]);
    }

    private static double RootMeanSquare(Tensor values) => values.square().mean().sqrt().ToNumber();

    private Expr Loss(PathProgram program)
    {
        Expr time = program.Input(1);
        Expr position = program.Input(dimension);
        Expr target = program.Input(dimension);
        return (drift.NetworkForce(time, position) - target).SquaredNorm();
    }
}
