using static TorchSharp.torch;

namespace MLBridge.Sampling;

/// <summary>
/// Finds the directions along which samples are least Gaussian. In many dimensions nearly every other direction looks
/// Gaussian, so a drift that had learnt only the moments would pass any test along those.
/// </summary>
internal static class ProjectionPursuit
{
    private const int MostRows = 20_000,
        MostDirections = 64,
        Rounds = 40;

    /// <summary>Directions as columns, by Hyvärinen's fixed-point iteration among the main axes. Up to two dimensions need none.</summary>
    public static Tensor Directions(Tensor samples)
    {
        using var scope = NewDisposeScope();
        Tensor rows = samples.narrow(0, 0, Math.Min(samples.shape[0], MostRows)).to(float64, CPU);
        (Tensor variances, Tensor axes) = linalg.eigh(EndSummary.CovarianceOf(rows));
        long d = rows.shape[1],
            count = d <= 2 ? 0 : Math.Min(MostDirections, (variances > 1e-9 * variances.max()).sum().item<long>());
        Tensor whitening = axes.narrow(1, d - count, count) / variances.narrow(0, d - count, count).sqrt();
        Tensor white = (rows - rows.mean([0])).matmul(whitening).to(float32),
            turn = eye(count, dtype: float32);
        for (int round = 0; round < Rounds && count > 1; round++)
        {
            using var inner = NewDisposeScope();
            Tensor bent = white.matmul(turn).tanh();
            Tensor step = (white.t().matmul(bent) / rows.shape[0]) - (turn * (1 - bent.square().mean([0])));
            (Tensor left, _, Tensor right) = linalg.svd(step);
            turn.copy_(left.matmul(right));
        }

        return whitening.matmul(turn.to(float64)).MoveToOuterDisposeScope();
    }
}
