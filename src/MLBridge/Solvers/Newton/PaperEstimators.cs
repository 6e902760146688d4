using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Estimators;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Problems;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// The paper's estimators, in place of the defaults: the degenerate Bismut–Elworthy–Li formula for the Lagrangian's gradient,
/// and Girsanov's formula for the final density. Both take equal steps, with a bias of first order.
/// </summary>
internal sealed class PaperEstimators
{
    private const int PathsPerPoint = 8;

    private readonly Setting setting;
    private readonly RidgeDrift drift;
    private readonly Lazy<Walker> gradients,
        ratios;

    public PaperEstimators(Setting setting, RidgeDrift drift, PhaseMultiplier multiplier, int steps)
    {
        (this.setting, this.drift) = (setting, drift);
        Units units = setting.Units;
        int d = units.Dimension,
            fewest = (int)Math.Ceiling(4 * units.Friction);
        gradients = new(() =>
        {
            var program = new PathProgram(Math.Max(steps / 2, fewest + 2)) { Antithetic = true };
            Expr time = program.Input(1),
                state = program.Input(2 * d),
                position = state.Slice(0, d);
            var paths = new Dynkin(units, drift.Force, units.CostsWith(multiplier.Apply), state);
            var baselines = new Baselines(
                program.Fixed(multiplier.Apply(state)),
                program.Fixed(paths.StartingRate(time))
            );
            Expr byMomentum = program.Walk(new UnderdampedBel(paths, time, baselines), time, 1).Values!.Slice(1 + d, d);
            program.Output(
                drift.Project(
                    time,
                    position,
                    (2 * units.CostRate * drift.Force(time, position)) - (units.Speed * byMomentum)
                )
            );
            return setting.Backend.Compile(program);
        });
        ratios = new(() =>
        {
            var program = new PathProgram(4 * Math.Max(steps, fewest)) { Antithetic = true, Reversed = true };
            Expr state = program.Input(2 * d);
            var chain = new Girsanov(
                units,
                drift.Force,
                q => -setting.Initial.Energy!(q),
                1,
                state,
                setting.Options.Density == DensityEstimator.Free ? null : Steer
            );
            Expr logRatio =
                program.Walk(chain, 0, 1).LogWeight
                + setting.Final.Energy!(state.Slice(0, d))
                - UnderdampedMotion.LogMaxwell(state.Slice(d, d));
            program.Output(Expr.FiniteOr(Expr.Exp(Expr.Min(logRatio, 7)), 0));
            return setting.Backend.Compile(program);
        });
    }

    /// <summary>Like <see cref="Sweeps.Gradient"/>, with a pair of new paths from every node of the given ones.</summary>
    public Tensor Gradient(Sweeps sweeps, Bundle bundle, ulong seed)
    {
        // The formula needs some time to be left.
        int nodes = sweeps.Times.Length,
            features = drift.Shape.Features;
        Tensor times = sweeps.Times.ToTensor(nodes, 1, 1).clamp_max(1 - 1e-4);
        Tensor sums = setting.Backend.Total(bundle.Paths, 16, nodes * features, (first, count) =>
        {
            Trail trail = bundle.Walk(first, count);
            Tensor[] points =
            [
                times.expand(nodes, count, 1).reshape(-1, 1),
                cat([trail.Positions, trail.Momenta], 2).flatten(0, 1),
            ];
            return gradients
                .Value.RunAlone(points, Seeds.Derive(seed, first), 2)[0]
                .view(nodes, -1, features)
                .sum(dim: 1);
        });
        return (sweeps.Basis.t() * sweeps.Shares.ToTensor()).matmul(sums.view(nodes, features)) / (2 * bundle.Paths);
    }

    /// <summary>The miss of the features' means, from the density at draws of the final end; and the share of paths that count.</summary>
    public (Tensor Miss, double Share) Miss(FinalCondition final, int paths, ulong seed)
    {
        int count = Math.Min(paths / PathsPerPoint, (int)final.States.shape[0]);
        Tensor points = final.States.narrow(0, Seeds.Index(seed, 0, (int)final.States.shape[0] - count + 1), count);
        Tensor weights = ratios.Value.Run([points], seed, PathsPerPoint)[0].view(count, PathsPerPoint),
            means = weights.mean([1], keepdim: true);
        return (
            final.Miss(points, means),
            (means.square() / weights.square().mean([1], keepdim: true)).nan_to_num(0, 0, 0).mean().ToNumber()
        );
    }

    /// <summary>The best steering if momenta are Maxwellian about the flow that carries the drift's frame.</summary>
    private Expr Steer(Expr time, Expr state, Expr force)
    {
        int d = setting.Units.Dimension;
        Expr before = Expr.Max(time - 0.01, 0),
            after = Expr.Min(time + 0.01, 1);
        ((Expr mean, Expr spread), (Expr nextMean, Expr nextSpread)) = (drift.Bulk(before), drift.Bulk(after));
        Expr moved =
            nextMean.Slice(0, d) + ((nextSpread / spread).Slice(0, d) * (state.Slice(0, d) - mean.Slice(0, d)));
        return setting.Units.Friction
            * ((2 * (moved - state.Slice(0, d)) / (setting.Units.Speed * (after - before))) - state.Slice(d, d));
    }
}
