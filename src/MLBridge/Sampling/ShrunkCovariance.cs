using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Sampling;

/// <summary>
/// The covariance of rows, without the correlations that are only their noise. Those spread the eigenvalues of the
/// correlation matrix apart. So each eigenvalue is replaced by the variance that other rows have along its eigenvector,
/// by cross-validation. A true correlation stands out from the rest and is kept, and so is each column's variance.
/// </summary>
internal static class ShrunkCovariance
{
    private const int Folds = 5;

    /// <summary>
    /// With so many rows for each column, the noise of a correlation matrix costs nothing that shows.
    /// </summary>
    private const int AmpleRowsPerColumn = 2000;

    /// <summary>Keeps a constant column, or a direction without spread, from being divided by.</summary>
    private const double LeastShare = 1e-12;

    /// <param name="rows">In float64 and in a random order.</param>
    public static Tensor Of(Tensor rows)
    {
        using var scope = NewDisposeScope();
        Tensor covariance = EndSummary.CovarianceOf(rows);
        (long count, long columns) = (rows.shape[0], rows.shape[1]);
        if (columns == 1 || count < 2 * Folds || count > AmpleRowsPerColumn * columns)
        {
            return covariance.MoveToOuterDisposeScope();
        }

        Tensor spreads = covariance.diagonal().sqrt();
        Tensor scores = ((rows - rows.mean([0])) / spreads).nan_to_num(0, 0, 0);
        Tensor squares = scores.t().matmul(scores);
        Tensor unseen = zeros(columns, float64);
        foreach (Tensor fold in scores.tensor_split(Folds))
        {
            Cancellation.Check();
            using var foldScope = NewDisposeScope();
            (_, Tensor ofOthers) = linalg.eigh(squares - fold.t().matmul(fold));
            unseen.add_(fold.matmul(ofOthers).square().sum(dim: 0) / count);
        }

        (_, Tensor vectors) = linalg.eigh(squares);
        Tensor shrunk = (vectors * Rising(unseen.ToDoubles()).ToTensor()).matmul(vectors.t());
        Tensor scales = spreads / shrunk.diagonal().clamp_min(LeastShare).sqrt();
        return (scales.outer(scales) * shrunk).MoveToOuterDisposeScope();
    }

    /// <summary>The rows, moved linearly so that <see cref="Of"/> is their own covariance.</summary>
    public static Tensor Impose(Tensor rows)
    {
        using var scope = NewDisposeScope();
        Tensor exact = rows.to(float64, CPU);
        Tensor mean = exact.mean([0]);
        Tensor spreads = exact.std(0).clamp_min(double.Epsilon);
        Tensor scores = (exact - mean) / spreads;
        Tensor Power(Tensor matrix, double power) =>
            Symmetric.Map(matrix.unsqueeze(0), values => (values + LeastShare).pow(power))[0];
        Tensor moved = scores.matmul(Power(EndSummary.CovarianceOf(scores), -0.5).matmul(Power(Of(scores), 0.5)));
        return (mean + (moved * spreads)).to(rows.dtype, rows.device).MoveToOuterDisposeScope();
    }

    /// <summary>The nearest rising sequence: neighbours that fall are pooled (isotonic regression).</summary>
    private static double[] Rising(double[] values)
    {
        var pools = new Stack<(double Mean, int Count)>();
        foreach (double value in values)
        {
            (double mean, int count) = (value, 1);
            while (pools.TryPeek(out var last) && last.Mean > mean)
            {
                pools.Pop();
                (mean, count) = (
                    ((mean * count) + (last.Mean * last.Count)) / (count + last.Count),
                    count + last.Count
                );
            }

            pools.Push((mean, count));
        }

        return [.. pools.Reverse().SelectMany(pool => Enumerable.Repeat(pool.Mean, pool.Count))];
    }
}
