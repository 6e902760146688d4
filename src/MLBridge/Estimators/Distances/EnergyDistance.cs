using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Estimators;

/// <summary>
/// Székely's energy distance 2E‖x − y‖ − E‖x − x′‖ − E‖y − y′‖, which is 0 only between equal distributions. The
/// estimate is unbiased, so it can fall below 0. It costs the square of the number of rows, of which at most 2,000 a
/// side are used.
/// </summary>
internal static class EnergyDistance
{
    private const int MostRows = 2000;

    /// <summary>These many random deals give the noise to about a tenth of itself.</summary>
    private const int Shuffles = 48;

    /// <summary>Distances are taken from these many rows at a time, which holds them to 16 MB.</summary>
    private const int BlockRows = 500;

    /// <summary>The distance, and its root mean square when the rows are dealt to the two sides at random.</summary>
    public static (double Value, double Noise) Between(Tensor x, Tensor y, ulong seed)
    {
        using var scope = NewDisposeScope();
        int n = (int)Math.Min(x.shape[0], MostRows);
        int m = (int)Math.Min(y.shape[0], MostRows);
        Tensor pooled = cat([x.narrow(0, 0, n), y.narrow(0, 0, m)]);
        pooled -= pooled.mean([0]);
        Tensor inX = Deals(n, m, seed);
        Tensor inY = 1 - inX;

        // Each row's summed distance to the side of x in each deal, and to all rows.
        Tensor toX = empty_like(inX);
        Tensor toAll = empty([n + m, 1], float64);
        for (int first = 0; first < n + m; first += BlockRows)
        {
            using var block = NewDisposeScope();
            int rows = Math.Min(BlockRows, n + m - first);
            Tensor distances = cdist(pooled.narrow(0, first, rows), pooled);
            toX.narrow(0, first, rows).copy_(distances.matmul(inX));
            toAll.narrow(0, first, rows).copy_(distances.sum(dim: 1, keepdim: true));
        }

        Tensor twiceAcross = 2.0 / n / m * (inY * toX).sum(dim: 0);
        Tensor withinX = (inX * toX).sum(dim: 0) / (n * (n - 1.0));
        Tensor withinY = (inY * (toAll - toX)).sum(dim: 0) / (m * (m - 1.0));
        double[] byDeal = (twiceAcross - withinX - withinY).ToDoubles();
        return (byDeal[0], Math.Sqrt(byDeal.Skip(1).Average(value => value * value)));
    }

    /// <summary>A column for each deal, with ones for the rows on the side of x. The first is the true one.</summary>
    private static Tensor Deals(int n, int m, ulong seed)
    {
        List<double> sides = [.. Enumerable.Repeat(1.0, n), .. Enumerable.Repeat(0.0, m)];
        for (int deal = 1; deal <= Shuffles; deal++)
        {
            long[] shuffled = Seeds.Permutation(Seeds.Derive(seed, deal), n + m);
            sides.AddRange(shuffled.Select(row => row < n ? 1.0 : 0.0));
        }

        return sides.ToArray().ToTensor(Shuffles + 1, n + m).t();
    }
}
