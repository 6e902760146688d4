using MLBridge.Compute;
using static TorchSharp.torch;

namespace MLBridge.Sampling;

/// <summary>
/// Finds the directions along which samples are least Gaussian. In many dimensions nearly every other direction looks
/// Gaussian, so a drift that had learnt only the moments would pass any test along those.
/// </summary>
internal static class ProjectionPursuit
{
    /// <summary>These three bound the work. The directions need not be the best: any good ones show a miss.</summary>
    private const int MostRows = 20_000;
    private const int MostDirections = 64;
    private const int Rounds = 40;

    /// <summary>An axis with less than this share of the largest variance holds only rounding.</summary>
    private const double LeastVarianceShare = 1e-9;

    /// <summary>
    /// Up to this dimension, the fixed directions of every comparison already lie close to any other.
    /// </summary>
    private const int CoveredDimension = 2;

    /// <summary>Directions as columns, by Hyvärinen's fixed-point iteration (FastICA) among the main axes.</summary>
    public static Tensor Directions(Backend backend, Tensor samples)
    {
        using var scope = NewDisposeScope();
        Tensor rows = samples.narrow(0, 0, Math.Min(samples.shape[0], MostRows)).to(float64, CPU);
        Tensor whitening = Whitening(rows);
        long count = whitening.shape[1];
        Tensor white = (rows - rows.mean([0])).matmul(whitening).to(float32);
        Tensor byAxis = white.t().contiguous().unsqueeze(0);
        Tensor rotation = eye(count, dtype: float32);
        for (int round = 0; round < Rounds && count > 1; round++)
        {
            using var inner = NewDisposeScope();
            Tensor contrast = backend.TransposeAndMultiply(byAxis, rotation)[0].tanh_();
            Tensor meanSlope = 1 - contrast.square().mean([0]);
            Tensor products = backend.TransposeAndMultiply(white.unsqueeze(0), contrast)[0];
            Tensor improved = (products / rows.shape[0]) - (rotation * meanSlope);

            // The nearest rotation keeps the directions apart.
            (Tensor left, _, Tensor right) = linalg.svd(improved);
            rotation.copy_(left.matmul(right));
        }

        return whitening.matmul(rotation.to(float64)).MoveToOuterDisposeScope();
    }

    /// <summary>The widest principal axes as columns, each divided by its standard deviation.</summary>
    private static Tensor Whitening(Tensor rows)
    {
        long dimension = rows.shape[1];
        (Tensor variances, Tensor axes) = linalg.eigh(EndSummary.CovarianceOf(rows));
        long varying = (variances > LeastVarianceShare * variances.max()).sum().item<long>();
        long count = dimension <= CoveredDimension ? 0 : Math.Min(MostDirections, varying);
        return axes.narrow(1, dimension - count, count) / variances.narrow(0, dimension - count, count).sqrt();
    }
}
