using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// A first protocol for the least entropy production: the one that is best without inertia. The mass moves along
/// straight lines at constant speeds, and the force both holds that density and drags it along. Each feature φ of the
/// force then has E[φ·F] = E[∇·φ] − (2/σ²) E[φ·v], which is linear in the weights. Newton steps mend quickly what
/// inertia changes within a relaxation time, but would take ever longer to find a slow protocol's whole course.
/// </summary>
internal static class TransportStart
{
    /// <summary>
    /// A fit's noise falls as one over their root. On a line they are stratified, and have next to none.
    /// </summary>
    private const int Pairs = 1 << 14;

    /// <summary>Times at which the force is fitted, for each spline in time.</summary>
    private const int FitsPerSpline = 2;

    /// <summary>Where few draws lie, this penalty on the bumps' second differences keeps the force smooth.</summary>
    private const double Roughness = 3e-4;

    /// <summary>Keeps the fits solvable, as the features of the directions overlap.</summary>
    private const double Ridge = 1e-7;

    /// <summary>Sets the drift's frame and weights.</summary>
    public static void Fit(Setting setting, RidgeDrift drift, PhaseMultiplier multiplier, ulong seed)
    {
        using var scope = NewDisposeScope();
        Tensor starts = setting.Initial.Draw(Pairs, Seeds.Derive(seed, "starts")).to(float64, CPU);
        Tensor wanted = setting.Final.Draw(Pairs, Seeds.Derive(seed, "ends")).to(float64, CPU);
        Tensor ways = SlicedTransport.Move(starts, wanted, seed) - starts;

        var grid = new Discretisation(setting, drift, multiplier, FitsPerSpline * drift.Shape.TimeSplines);
        double[] times = grid.Times().ToDoubles();
        Tensor InTime(Func<double, Tensor> atTime)
        {
            Tensor Scoped(double time)
            {
                using var inner = NewDisposeScope();
                return atTime(time).MoveToOuterDisposeScope();
            }

            return FrameFollower.Fit(grid.TimeBasis(), stack(times.Select(Scoped))).t();
        }

        Tensor directions = stack(drift.Shape.Directions.Select(direction => direction.ToTensor()));
        Tensor Frame(double time)
        {
            Tensor along = (starts + (time * ways)).matmul(directions.t());
            return cat([along.mean([0]), along.std(0).log()]);
        }

        drift.Frame.copy_(InTime(Frame));
        double[] variances = [.. Enumerable.Range(0, grid.Dimension).Select(setting.Units.VarianceOf)];
        Tensor drags = (2 * ways / variances.ToTensor()).matmul(directions.t());
        drift.Weights.copy_(InTime(time => Weights(drift, directions, Frame(time), starts + (time * ways), drags)));
    }

    /// <summary>The weights at one time, from the points and their drag along each direction.</summary>
    private static Tensor Weights(RidgeDrift drift, Tensor directions, Tensor frame, Tensor points, Tensor drags)
    {
        long count = directions.shape[0];
        int profile = drift.Shape.Profile;
        Tensor spreads = frame.narrow(0, count, count).exp();
        Tensor y = ((points.matmul(directions.t()) - frame.narrow(0, 0, count)) / spreads).reshape(-1, 1);
        Tensor Of(Func<Expr, Expr> function) =>
            TensorEvaluator.Apply(args => function(args[0]), y).view(Pairs, count, profile);
        Expr Slopes(Expr at)
        {
            Expr watched = at.Watch();
            return Calculus.Push(drift.ProfileAt(watched), watched, 1);
        }

        Tensor features = Of(drift.ProfileAt);
        Tensor overlaps = kron(directions.matmul(directions.t()), ones([profile, profile], float64));
        Tensor gram = features.flatten(1).t().matmul(features.flatten(1)) / Pairs * overlaps;
        Tensor wanted = (Of(Slopes) / spreads.view(-1, 1)) - (features * drags.unsqueeze(2));

        Tensor bumps = eye(profile, dtype: float64).narrow(0, RidgeShape.LineFeatures, drift.Shape.Bumps);
        Tensor bends = drift.Shape.Bumps == 0 ? bumps : bumps.diff(dim: 0).diff(dim: 0);
        Tensor penalty = (Roughness * bends.t().matmul(bends)) + (Ridge * eye(profile, dtype: float64));
        return linalg.solve(gram + kron(eye(count, dtype: float64), penalty), wanted.mean([0]).flatten());
    }
}
