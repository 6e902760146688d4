using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>Teaches a drift's network the part of the stationarity condition that its splines cannot express.</summary>
internal sealed class NetworkLesson(Backend backend, RidgeDrift drift)
{
    private readonly Lazy<Walker> corrections = new(() =>
        backend.Compile(args => drift.Correction(args[0], args[1]), 1, drift.Shape.Directions[0].Length)
    );

    public Learner Learner { get; } = new("drift", backend, drift.Network!, program =>
        {
            int d = drift.Shape.Directions[0].Length;
            Expr time = program.Input(1),
                position = program.Input(d),
                target = program.Input(d);
            return (drift.Correction(time, position) - target).SquaredNorm();
        });

    /// <summary>Targets at every node of some paths: the network's force, less a share of the excess that the splines leave.</summary>
    public FitTask Prepare(Sweeps sweeps, Bundle bundle, NewtonStep newton, double share)
    {
        Trail trail = bundle.Walk(0, bundle.Paths);
        Tensor times = backend
                .Place(sweeps.Times.ToTensor(sweeps.Times.Length, 1, 1).expand(-1, bundle.Paths, 1))
                .view(-1, 1),
            positions = trail.Positions.flatten(0, 1);
        var fitted = new RidgeDrift(drift.Shape, drift.Weights);
        fitted.Frame.copy_(drift.Frame);
        fitted.Weights.copy_(newton.Solve(sweeps.Gradient(bundle).flatten()).view(drift.Shape.TimeSplines, -1).t());
        Tensor left =
            sweeps.Excess(trail).flatten(0, 1)
            - backend.Compile(args => fitted.Force(args[0], args[1]), 1, (int)positions.shape[1]).Map(times, positions);

        // Noisy targets are followed less far, so that the network does not jolt the final density.
        double noise = left.square().mean().sqrt().ToNumber(),
            typical = 1 + drift.Weights.square().mean().sqrt().ToNumber();
        return new FitTask(
            Learner,
            [
                times,
                positions,
                corrections.Value.Map(times, positions)
                    - (share * Math.Min(1, typical / noise) * left.nan_to_num(0, 0, 0)),
            ]
        );
    }
}
