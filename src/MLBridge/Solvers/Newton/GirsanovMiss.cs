using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Estimators;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Problems;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// The miss of the features' means, from Girsanov's formula for the density reached, as in the paper. Its paths run
/// back from draws of the final end in equal steps, with a bias of first order.
/// </summary>
internal sealed class GirsanovMiss
{
    /// <summary>The miss is a mean over points, so each needs only enough paths to show how many count.</summary>
    private const int PathsPerPoint = 8;

    /// <summary>Steps of first order must be finer than the splitting's, as their bias stays in the result.</summary>
    private const int StepRefinement = 4;

    /// <summary>A path's ratio of densities is cut off at about 1000, so that no single one throws the step.</summary>
    private const double LargestLogRatio = 7;

    /// <summary>The frame's velocity is a difference over this much time to each side.</summary>
    private const double DifferenceTime = 0.01;

    private readonly Units units;
    private readonly RidgeDrift drift;
    private readonly Walker ratios;

    public GirsanovMiss(Setting setting, RidgeDrift drift, int steps)
    {
        units = setting.Units;
        this.drift = drift;
        int d = units.Dimension;
        int equalSteps = StepRefinement * Math.Max(steps, BelGradient.FewestEqualSteps(units));
        var program = new PathProgram(equalSteps) { Antithetic = true, Reversed = true };
        Expr state = program.Input(2 * d);

        bool isSteered = setting.Options.Density != DensityEstimator.Free;
        Expr LogInitial(Expr position) => -setting.Initial.Energy!(position);
        var chain = new Girsanov(units, drift.Force, LogInitial, 1, state, isSteered ? Steer : null);
        Expr logRatio =
            program.Walk(chain, 0, 1).LogWeight
            + setting.Final.Energy!(state.Slice(0, d))
            - UnderdampedMotion.LogMaxwell(state.Slice(d, d));
        program.Output(Expr.FiniteOr(Expr.Exp(Expr.Min(logRatio, LargestLogRatio)), 0));
        ratios = setting.Backend.Compile(program);
    }

    /// <summary>The miss, and the share of paths that count.</summary>
    public (Tensor Miss, double EffectiveShare) Estimate(FinalCondition final, int paths, ulong seed)
    {
        int available = (int)final.States.shape[0];
        int count = Math.Min(paths / PathsPerPoint, available);
        Tensor points = final.States.narrow(0, Seeds.Index(seed, 0, available - count + 1), count);

        Tensor weights = ratios.Run([points], seed, PathsPerPoint)[0].view(count, PathsPerPoint);
        Tensor means = weights.mean([1], keepdim: true);
        Tensor effectiveShares = means.square() / weights.square().mean([1], keepdim: true);
        return (final.Miss(points, means), effectiveShares.nan_to_num(0, 0, 0).mean().ToNumber());
    }

    /// <summary>The best steering if momenta are Maxwellian about the flow that carries the drift's frame.</summary>
    private Expr Steer(Expr time, Expr state, Expr force)
    {
        int d = units.Dimension;
        Expr position = state.Slice(0, d);
        Expr momentum = state.Slice(d, d);
        Expr before = Expr.Max(time - DifferenceTime, 0);
        Expr after = Expr.Min(time + DifferenceTime, 1);
        (Expr mean, Expr spread) = drift.FrameAt(before);
        (Expr laterMean, Expr laterSpread) = drift.FrameAt(after);

        // The frame's first directions are the axes.
        Expr stretch = (laterSpread / spread).Slice(0, d);
        Expr carried = laterMean.Slice(0, d) + (stretch * (position - mean.Slice(0, d)));
        UnderdampedMotion motion = units.MotionAs<UnderdampedMotion>();
        Expr twiceFlowMomentum = 2 * (carried - position) / (motion.Speed * (after - before));
        return motion.Friction * (twiceFlowMomentum - momentum);
    }
}
