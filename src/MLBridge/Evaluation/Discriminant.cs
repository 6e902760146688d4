using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Evaluation;

/// <summary>
/// Tells two samples apart by Fisher's linear discriminant on smooth features φ: cosines of each coordinate's and each
/// main axis's rank, and products of pairs. It is fitted on one half of the rows and scored on the other, so noise does
/// not count as a difference. What the features cannot see is missed, so both figures are estimates from below.
/// </summary>
/// <param name="Divergence">½ ΔᵀΣ⁻¹Δ, for the difference Δ of the means of φ and its covariance Σ: the Kullback–Leibler divergence, to second order.</param>
/// <param name="Distance">Twice the difference between the shares of the two samples on one side of the boundary: at most their L1 distance.</param>
internal sealed record Discriminant((double Value, double Error) Divergence, (double Value, double Error) Distance)
{
    private const int MostFeatures = 600,
        MostRows = 400_000,
        MostCells = 12_000_000,
        RowsPerFeature = 8;

    /// <summary>Compares independent rows in a random order; at least 4 on each side.</summary>
    public static Discriminant Between(Tensor x, Tensor y)
    {
        using var scope = NewDisposeScope();
        int budget = (int)Math.Clamp(Math.Min(x.shape[0], y.shape[0]) / RowsPerFeature, 2, MostFeatures),
            width = (int)x.shape[1];
        budget = Math.Min(budget, 16 * width * width);
        long rows = Math.Min(MostRows, MostCells / budget / 2),
            n = Math.Min(x.shape[0], rows) / 2,
            m = Math.Min(y.shape[0], rows) / 2;
        Tensor[] parts = Features(cat([x.narrow(0, 0, 2 * n), y.narrow(0, 0, 2 * m)]), budget).split([n, n, m, m]);
        (Tensor fitX, Tensor testX, Tensor fitY, Tensor testY) = (parts[0], parts[1], parts[2], parts[3]);

        Tensor meanX = fitX.mean([0]),
            meanY = fitY.mean([0]),
            centred = cat([fitX - meanX, fitY - meanY]);
        long features = centred.shape[1];

        // The divisor makes the inverse unbiased; the ridge covers features that repeat or never vary.
        Tensor covariance =
            (centred.t().matmul(centred) / Math.Max(1, n + m - features - 3))
            + (1e-3 * eye(features, dtype: ScalarType.Float64));
        Tensor direction = linalg.solve(covariance, (meanX - meanY).unsqueeze(1)),
            middle = (meanX + meanY) / 2;
        Tensor scoreX = (testX - middle).matmul(direction),
            scoreY = (testY - middle).matmul(direction);

        double square = (scoreX.mean() - scoreY.mean()).ToNumber();
        double scatter =
            (scoreX.var().ToNumber() / n)
            + (scoreY.var().ToNumber() / m)
            + (Math.Max(0, square) * ((1.0 / n) + (1.0 / m)));
        double aboveX = (scoreX > 0).sum().ToNumber() / n,
            aboveY = (scoreY > 0).sum().ToNumber() / m;
        return new Discriminant(
            (square / 2, Math.Sqrt(scatter) / 2),
            (2 * (aboveX - aboveY), Math.Sqrt((1.0 / n) + (1.0 / m)))
        );
    }

    private static Tensor Features(Tensor rows, int budget)
    {
        Tensor centred = rows - rows.mean([0]);
        long width = rows.shape[1],
            axes = width == 1 ? 0 : Math.Min(width, Math.Max(1, budget / 16));
        Tensor main = centred.matmul(linalg.eigh(centred.t().matmul(centred), 'L').Item2.flip(1).narrow(1, 0, axes));
        Tensor views = cat([main, centred], 1);
        views = views.narrow(1, 0, Math.Min(views.shape[1], Math.Max(1, budget / 3)));

        // The normal distribution function stands in for the rank: it is bounded, and keeps equal values equal.
        Tensor angles = Math.PI / 2 * (1 + erf(views / (Math.Sqrt(2) * views.std(0).clamp_min(1e-12))));
        int count = (int)views.shape[1],
            orders = Math.Clamp(2 * budget / 3 / count, 2, 16);
        var features = Enumerable.Range(1, orders).Select(order => cos(order * angles)).ToList();
        IEnumerable<(int A, int B, int OrderA, int OrderB)> pairs =
            from total in Enumerable.Range(0, orders)
            from order in Enumerable.Range(0, total + 1)
            from b in Enumerable.Range(0, (int)Math.Min(count - axes, width))
            from a in Enumerable.Range(0, b)
            select ((int)axes + a, (int)axes + b, order, total - order);
        foreach ((int a, int b, int orderA, int orderB) in pairs.Take(Math.Max(0, budget - (orders * count))))
        {
            features.Add(features[orderA].narrow(1, a, 1) * features[orderB].narrow(1, b, 1));
        }

        return cat(features, 1);
    }
}
