using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Evaluation;

/// <summary>
/// Székely's energy distance 2E‖x − y‖ − E‖x − x′‖ − E‖y − y′‖, which is 0 only between equal distributions. The estimate
/// is unbiased, so it can fall below 0. It costs the square of the number of rows, of which at most 2,000 a side are used.
/// </summary>
internal static class EnergyDistance
{
    private const int MostRows = 2000,
        Shuffles = 48;

    /// <summary>The distance, and its root mean square when the rows are dealt to the two sides at random.</summary>
    public static (double Value, double Noise) Between(Tensor x, Tensor y, ulong seed)
    {
        using var scope = NewDisposeScope();
        int n = (int)Math.Min(x.shape[0], MostRows),
            m = (int)Math.Min(y.shape[0], MostRows);
        Tensor pooled = cat([x.narrow(0, 0, n), y.narrow(0, 0, m)]);
        pooled -= pooled.mean([0]);

        // A column for each deal, with ones for the rows on the side of x. The first is the true one.
        double[] sides =
        [
            .. Enumerable
                .Range(0, Shuffles + 1)
                .SelectMany(deal =>
                    deal == 0
                        ? Enumerable.Range(0, n + m).Select(row => row < n ? 1.0 : 0.0)
                        : Seeds.Permutation(Seeds.Derive(seed, deal), n + m).Select(row => row < n ? 1.0 : 0.0)
                ),
        ];
        Tensor inX = sides.ToTensor(Shuffles + 1, n + m).t(),
            inY = 1 - inX;

        Tensor[] blocks = pooled.split(500);
        Tensor toX = empty_like(inX),
            toAll = empty([n + m, 1], ScalarType.Float64);
        for (int i = 0; i < blocks.Length; i++)
        {
            using var block = NewDisposeScope();
            Tensor distances = cdist(blocks[i], pooled);
            toX.narrow(0, i * 500, distances.shape[0]).copy_(distances.matmul(inX));
            toAll.narrow(0, i * 500, distances.shape[0]).copy_(distances.sum(dim: 1, keepdim: true));
        }

        double[] found = (
            (2.0 / n / m * (inY * toX).sum(dim: 0))
            - ((inX * toX).sum(dim: 0) / (n * (n - 1.0)))
            - ((inY * (toAll - toX)).sum(dim: 0) / (m * (m - 1.0)))
        ).ToDoubles();
        return (found[0], Math.Sqrt(found.Skip(1).Average(value => value * value)));
    }
}
