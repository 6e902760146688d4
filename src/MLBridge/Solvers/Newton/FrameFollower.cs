using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// Keeps a drift's frame, and so its splines, on sampled paths. In a landscape they spread and turn as no Gaussian
/// warm start foresees.
/// </summary>
internal static class FrameFollower
{
    /// <summary>
    /// A new frame blurs the force a little. So it is taken only once the mean has strayed by this many standard
    /// deviations, or the logarithm of the spread by as much.
    /// </summary>
    private const double LargestFrameError = 0.25;

    /// <summary>
    /// The force is kept at so many points within so many standard deviations, well beyond the bumps.
    /// </summary>
    private const int Points = 128;
    private const double Reach = 5;

    /// <summary>Keep the fits solvable, and the logarithm of a variance finite.</summary>
    private const double Ridge = 1e-8;
    private const double LeastVariance = 1e-6;

    /// <summary>Moves the frame if it has strayed. The force stays as near as the splines can keep it.</summary>
    /// <param name="drift">The drift.</param>
    /// <param name="basis">Its splines in time, as [nodes, splines].</param>
    /// <param name="moments">At each node, the means of y along each direction, and then those of y².</param>
    public static void Follow(RidgeDrift drift, Tensor basis, Tensor moments)
    {
        int directions = drift.Shape.Directions.Length;
        Tensor First(Tensor columns) => columns.narrow(1, 0, directions);
        Tensor Second(Tensor columns) => columns.narrow(1, directions, directions);
        Tensor old = basis.matmul(drift.Frame.to(float64, CPU).t());
        Tensor oldSpread = Second(old).exp();
        Tensor variances = (Second(moments) - First(moments).square()).clamp_min(LeastVariance);
        Tensor frame = Fit(basis, old + cat([oldSpread * First(moments), variances.log() / 2], 1));

        Tensor change = basis.matmul(frame) - old;
        Tensor shift = First(change) / oldSpread;
        if (!(maximum(shift.abs(), Second(change).abs()).max().ToNumber() > LargestFrameError))
        {
            return;
        }

        Tensor FeaturesAt(Tensor y) => TensorEvaluator.Apply(args => drift.ProfileAt(args[0]), y.reshape(-1, 1));
        Tensor points = linspace(-Reach, Reach, Points, float64);
        Tensor inOldFrame = shift.unsqueeze(2) + (Second(change).exp().unsqueeze(2) * points);
        Tensor coefficients = basis.matmul(drift.Weights.to(float64, CPU).t()).view(-1, drift.Shape.Profile, 1);
        Tensor forces = FeaturesAt(inOldFrame).view(-1, Points, drift.Shape.Profile).bmm(coefficients).squeeze(2);
        Tensor atNodes = Fit(FeaturesAt(points), forces.t()).t().reshape(basis.shape[0], -1);
        drift.Weights.copy_(Fit(basis, atNodes).t());
        drift.Frame.copy_(frame.t());
    }

    /// <summary>By least squares, for each column of values.</summary>
    public static Tensor Fit(Tensor features, Tensor values)
    {
        Tensor normalMatrix = features.t().matmul(features) + (Ridge * eye(features.shape[1], dtype: float64));
        return linalg.solve(normalMatrix, features.t().matmul(values));
    }
}
