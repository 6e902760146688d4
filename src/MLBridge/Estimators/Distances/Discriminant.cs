using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Estimators;

/// <summary>
/// Tells two samples apart by Fisher's linear discriminant on smooth features φ: cosines of each coordinate's and each
/// main axis's rank, and products of pairs. It is fitted on one half of the rows and scored on the other, so noise does
/// not count as a difference. What the features cannot see is missed, so both figures are estimates from below.
/// </summary>
/// <param name="Divergence">
/// ½ ΔᵀΣ⁻¹Δ, for the difference Δ of the means of φ and its covariance Σ: the Kullback–Leibler divergence, to second
/// order.
/// </param>
/// <param name="Distance">
/// Twice the difference between the shares of the two samples on one side of the boundary: at most their L1 distance.
/// </param>
internal sealed record Discriminant((double Value, double Error) Divergence, (double Value, double Error) Distance)
{
    /// <summary>The fit costs the square of the number of features for each row.</summary>
    private const int MostFeatures = 600;
    private const int MostRows = 400_000;

    /// <summary>Rows times features, which holds the table of features to about 50 MB.</summary>
    private const int MostValues = 12_000_000;

    /// <summary>With fewer rows than this for each feature, the fit would be mostly noise.</summary>
    private const int RowsPerFeature = 8;

    /// <summary>The highest cosine, which resolves about a sixteenth of the mass along one direction.</summary>
    private const int HighestOrder = 16;

    /// <summary>Covers features that repeat or never vary. Those that do vary have variances of order 1.</summary>
    private const double Ridge = 1e-3;

    /// <summary>Compares independent rows in a random order; at least 4 on each side.</summary>
    public static Discriminant Between(Tensor x, Tensor y)
    {
        using var scope = NewDisposeScope();
        int budget = FeatureBudget(Math.Min(x.shape[0], y.shape[0]), width: x.shape[1]);
        long mostRows = UsedRows(x, y);
        long n = Math.Min(x.shape[0], mostRows) / 2;
        long m = Math.Min(y.shape[0], mostRows) / 2;
        Tensor features = Features(cat([x.narrow(0, 0, 2 * n), y.narrow(0, 0, 2 * m)]), budget);
        Tensor[] halves = features.split([n, n, m, m], dim: 1);
        Func<Tensor, Tensor> score = Fit(halves[0], halves[2]);
        Tensor scoresX = score(halves[1]);
        Tensor scoresY = score(halves[3]);

        // The gap between the mean scores estimates ΔᵀΣ⁻¹Δ. Its variance has a part from each half of the rows.
        double inverseCount = (1.0 / n) + (1.0 / m);
        double gap = (scoresX.mean() - scoresY.mean()).ToNumber();
        double scoringVariance = (scoresX.var().ToNumber() / n) + (scoresY.var().ToNumber() / m);
        double fittingVariance = Math.Max(0, gap) * inverseCount;
        double aboveX = (scoresX > 0).sum().ToNumber() / n;
        double aboveY = (scoresY > 0).sum().ToNumber() / m;
        return new Discriminant(
            Divergence: (gap / 2, Math.Sqrt(scoringVariance + fittingVariance) / 2),
            Distance: (2 * (aboveX - aboveY), Math.Sqrt(inverseCount))
        );
    }

    /// <summary>The most rows of each sample that a comparison looks at.</summary>
    private static long UsedRows(Tensor x, Tensor y) =>
        Math.Min(MostRows, MostValues / FeatureBudget(Math.Min(x.shape[0], y.shape[0]), width: x.shape[1]) / 2);

    /// <summary>As many features as the rows can fit, and no more than all orders for each pair of columns.</summary>
    private static int FeatureBudget(long rows, long width) =>
        (int)Math.Min(Math.Clamp(rows / RowsPerFeature, 2, MostFeatures), HighestOrder * width * width);

    /// <summary>Gives the score of each column of features, which is positive on the side of x.</summary>
    private static Func<Tensor, Tensor> Fit(Tensor x, Tensor y)
    {
        Tensor meanX = x.mean([1], keepdim: true);
        Tensor meanY = y.mean([1], keepdim: true);
        static Tensor Scatter(Tensor centred) => centred.matmul(centred.t()).to(float64);
        long features = x.shape[0];

        // This divisor makes the inverse of the covariance unbiased.
        long divisor = Math.Max(1, x.shape[1] + y.shape[1] - features - 3);
        Tensor covariance = (Scatter(x - meanX) + Scatter(y - meanY)) / divisor;
        covariance += Ridge * eye(features, dtype: float64);
        Tensor direction = linalg.solve(covariance, (meanX - meanY).to(float64)).to(float32).t();
        Tensor atMiddle = direction.matmul((meanX + meanY) / 2);
        return columns => (direction.matmul(columns) - atMiddle).to(float64).view(-1);
    }

    /// <summary>
    /// About two thirds of the budget go to cosines along single directions, and the rest to products. They come
    /// as [feature, row], in float32.
    /// </summary>
    private static Tensor Features(Tensor rows, int budget)
    {
        const int FewestOrders = 2;
        int width = (int)rows.shape[1];
        int mainAxes = width == 1 ? 0 : Math.Clamp(budget / HighestOrder, 1, width);
        int directions = Math.Clamp(budget / 3, 1, mainAxes + width);
        int orders = Math.Clamp(2 * budget / 3 / directions, FewestOrders, HighestOrder);

        Tensor angles = RankAngles(AlongAxes(rows, mainAxes).narrow(1, 0, directions)).to(float32).t().contiguous();
        Tensor[] cosines = [.. Enumerable.Range(1, orders).Select(order => cos(order * angles))];
        int productCount = Math.Max(0, budget - (orders * directions));
        return cat([.. cosines, .. Products(cosines, firstColumn: mainAxes).Take(productCount)]);
    }

    /// <summary>The centred rows along their widest principal axes, and then along each coordinate.</summary>
    private static Tensor AlongAxes(Tensor rows, int mainAxes)
    {
        Tensor centred = rows - rows.mean([0]);
        (_, Tensor narrowestFirst) = linalg.eigh(centred.t().matmul(centred), 'L');
        return cat([centred.matmul(narrowestFirst.flip(1).narrow(1, 0, mainAxes)), centred], 1);
    }

    /// <summary>
    /// Maps each centred column to (0, π). The normal distribution function stands in for the rank: it is bounded, and
    /// keeps equal values equal.
    /// </summary>
    private static Tensor RankAngles(Tensor columns)
    {
        const double LeastSpread = 1e-12;
        return Math.PI / 2 * (1 + erf(columns / (Math.Sqrt(2) * columns.std(0).clamp_min(LeastSpread))));
    }

    /// <summary>The products of the cosines of each pair of columns, lowest total order first.</summary>
    private static IEnumerable<Tensor> Products(Tensor[] cosines, int firstColumn)
    {
        int columns = Math.Max(0, (int)cosines[0].shape[0] - firstColumn);
        return from total in Enumerable.Range(0, cosines.Length)
            from order in Enumerable.Range(0, total + 1)
            from second in Enumerable.Range(firstColumn, columns)
            from first in Enumerable.Range(firstColumn, second - firstColumn)
            select cosines[order].narrow(0, first, 1) * cosines[total - order].narrow(0, second, 1);
    }
}
