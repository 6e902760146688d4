using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Estimators;

/// <summary>Features that are trusted alike.</summary>
/// <param name="Count">Their number.</param>
/// <param name="RelativeRidge">The share of itself that is added to each one's variance.</param>
/// <param name="AbsoluteRidge">The number that is added too.</param>
internal sealed record FeatureGroup(int Count, double RelativeRidge, double AbsoluteRidge);

/// <summary>
/// Fits the score ∇log p of a cloud of particles, less a known part e, as a constant plus Θφ(x) for given features φ.
/// Integrating the squared error by parts (Hyvärinen's score matching) gives Cov(φ, φ) Θᵀ = −E[∇φ] − Cov(φ, e), in
/// which p does not appear.
/// </summary>
internal static class ScoreFit
{
    /// <param name="features">φ, as [particles, features].</param>
    /// <param name="slopes">
    /// The derivative of φ along coordinate m mod d, for particle m. The number of particles is a multiple of 2d.
    /// </param>
    /// <param name="known">e, as [particles, d].</param>
    /// <param name="groups">The features' groups, the most trusted first.</param>
    /// <returns>The constant, then each feature's coefficient, d numbers each.</returns>
    public static double[] Coefficients(Tensor features, Tensor slopes, Tensor known, FeatureGroup[] groups)
    {
        using var scope = NewDisposeScope();
        long particles = known.shape[0];
        long dimension = known.shape[1];
        long count = features.shape[1];
        Tensor mean = features.mean([0]);
        Tensor centred = features - mean;
        Tensor covariance = centred.t().matmul(centred) / particles;
        (Tensor root, Tensor failure) = linalg.cholesky_ex(covariance + diag(Ridge(covariance.diagonal(), groups)));
        if (failure.ToNumber() != 0)
        {
            return new double[(1 + count) * dimension];
        }

        // Each half of the particles gives its own coefficients of the orthonormalised features.
        Tensor meanKnown = known.mean([0]);
        Tensor meanSlopes = slopes.reshape(2, -1, dimension, count).mean([1]).transpose(1, 2);
        Tensor products = centred
            .reshape(2, -1, count)
            .transpose(1, 2)
            .matmul((known - meanKnown).reshape(2, -1, dimension));
        Tensor halves = linalg.solve_triangular(root, -meanSlopes - (products / (particles / 2.0)), upper: false);

        Tensor coefficients = linalg.solve_triangular(root.t(), Shrunk(halves, groups), upper: true);
        Tensor constant = -meanKnown - mean.matmul(coefficients);
        return cat([constant.unsqueeze(0), coefficients]).nan_to_num(0, 0, 0).ToDoubles();
    }

    private static Tensor Ridge(Tensor variances, FeatureGroup[] groups)
    {
        Tensor PerFeature(Func<FeatureGroup, double> value) =>
            groups.SelectMany(group => Enumerable.Repeat(value(group), group.Count)).ToArray().ToTensor();

        return (variances * PerFeature(group => group.RelativeRidge)) + PerFeature(group => group.AbsoluteRidge);
    }

    /// <summary>
    /// The mean of the two halves' coefficients. Over many relaxation times even small errors add up, so a group counts
    /// only as far as the halves agree on it.
    /// </summary>
    private static Tensor Shrunk(Tensor halves, FeatureGroup[] groups)
    {
        Tensor mean = halves.mean([0]);
        Tensor noise = (halves[0] - halves[1]) / 2;
        int start = 0;
        foreach (FeatureGroup group in groups.Where(group => group.Count > 0))
        {
            Tensor own = mean.narrow(0, start, group.Count);
            double noisePower = noise.narrow(0, start, group.Count).square().sum().ToNumber();
            double noiseShare = noisePower / own.square().sum().ToNumber();
            own.mul_(noiseShare < 1 ? 1 - noiseShare : 0);
            start += group.Count;
        }

        return mean;
    }
}
