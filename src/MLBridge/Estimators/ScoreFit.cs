using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Estimators;

/// <summary>
/// Fits the score ∇log p of a cloud of particles, less a known part e, as a constant plus Θφ(x) for given features φ.
/// Integrating the squared error by parts (Hyvärinen's score matching) gives Cov(φ, φ) Θᵀ = −E[∇φ] − Cov(φ, e), in which
/// p does not appear.
/// </summary>
internal static class ScoreFit
{
    /// <param name="features">φ, as [particles, features].</param>
    /// <param name="slopes">The derivative of φ along coordinate m mod d, for particle m. The particles fill 2d such turns evenly.</param>
    /// <param name="known">e, as [particles, d].</param>
    /// <param name="blocks">The features in order of trust, in groups: how many, and the ridge added to their variances, as a share and as a number.</param>
    /// <returns>The constant, then each feature's coefficient, d numbers each.</returns>
    public static double[] Coefficients(
        Tensor features,
        Tensor slopes,
        Tensor known,
        (int Count, double Share, double Floor)[] blocks
    )
    {
        using var scope = NewDisposeScope();
        long particles = known.shape[0],
            d = known.shape[1],
            count = features.shape[1];
        Tensor mean = features.mean([0]),
            centred = features - mean,
            covariance = centred.t().matmul(centred) / particles;
        Tensor PerFeature(Func<(int Count, double Share, double Floor), double> pick) =>
            blocks.SelectMany(block => Enumerable.Repeat(pick(block), block.Count)).ToArray().ToTensor();
        (Tensor root, Tensor failure) = linalg.cholesky_ex(
            covariance
                + diag((covariance.diagonal() * PerFeature(block => block.Share)) + PerFeature(block => block.Floor))
        );
        if (failure.ToNumber() != 0)
        {
            return new double[(1 + count) * d];
        }

        // Each half of the particles gives its own coefficients of the orthonormalised features.
        Tensor drive =
            -slopes.reshape(2, -1, d, count).mean([1]).transpose(1, 2)
            - (
                centred.reshape(2, -1, count).transpose(1, 2).matmul((known - known.mean([0])).reshape(2, -1, d))
                / (particles / 2.0)
            );
        Tensor halves = linalg.solve_triangular(root, drive, upper: false),
            both = halves.mean([0]),
            noise = (halves[0] - halves[1]) / 2;

        // Over many relaxation times even small errors add up, so a group counts only as far as the halves agree on it.
        int start = 0;
        foreach ((int size, _, _) in blocks.Where(block => block.Count > 0))
        {
            double doubt =
                noise.narrow(0, start, size).square().sum().ToNumber()
                / both.narrow(0, start, size).square().sum().ToNumber();
            both.narrow(0, start, size).mul_(doubt < 1 ? 1 - doubt : 0);
            start += size;
        }

        Tensor coefficients = linalg.solve_triangular(root.t(), both, upper: true);
        return cat([(-known.mean([0]) - mean.matmul(coefficients)).unsqueeze(0), coefficients])
            .nan_to_num(0, 0, 0)
            .ToDoubles();
    }
}
