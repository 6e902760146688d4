using System.Numerics;
using System.Runtime.CompilerServices;
using MLBridge.Platform;

namespace MLBridge.Sampling;

/// <summary>
/// The rounds of <see cref="GaussianMixture.Fit"/> on a line, in one pass over the rows each. An end may have dozens of
/// such blocks, whose tensors would be too small to pay for their operations.
/// </summary>
/// <param name="start">The first mixture, whose variances are also the prior's.</param>
/// <param name="rows">The rows.</param>
/// <param name="priorRows">The number of rows that the prior counts as.</param>
/// <param name="floor">Is added to each variance.</param>
internal sealed class LineMixture(GaussianMixture start, double[] rows, double priorRows, double floor)
{
    /// <summary>A membership of e to this power is nothing.</summary>
    private const double LeastExponent = -60;

    private readonly double[] priorVariances = start.Covariances.ToDoubles();
    private readonly double[] shares = start.Shares.ToDoubles();
    private readonly double[] means = start.Means.ToDoubles();
    private readonly double[] variances = start.Covariances.ToDoubles();

    /// <summary>The rows must fill a register.</summary>
    public static int FewestRows => Vector<double>.Count;

    public GaussianMixture Mixture =>
        new(shares.ToTensor(), means.ToTensor(start.Means.shape), variances.ToTensor(start.Covariances.shape));

    /// <summary>Makes one round, and gives the sum of the changes in the shares.</summary>
    public double Improve()
    {
        Sums[] sums = Expectations();
        double total = rows.Length + (priorRows * sums.Length);
        double moved = 0;
        for (int k = 0; k < sums.Length; k++)
        {
            double count = Vector.Sum(sums[k].Count) + priorRows;
            double shift = Vector.Sum(sums[k].Offsets) / count;
            double meanSquare = (Vector.Sum(sums[k].Squares) + (priorRows * priorVariances[k])) / count;
            moved += Math.Abs((count / total) - shares[k]);
            shares[k] = count / total;
            means[k] += shift;
            variances[k] = meanSquare - (shift * shift) + floor;
        }

        return moved;
    }

    /// <summary>
    /// eˣ for x ≤ 0, to within 1e-7 of 1: a short series for its 256th root, squared eight times. It is several times
    /// faster than the exact one.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector<double> Exp(Vector<double> x)
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        static Vector<double> Fourth(Vector<double> y) => y * y * (y * y);
        Vector<double> small = Vector.MaxNative(x, new Vector<double>(LeastExponent)) * (1.0 / 256);
        Vector<double> series = new Vector<double>(0.5) + (small * (1.0 / 6));
        series = Vector<double>.One + (small * series);
        series = Vector<double>.One + (small * series);
        return Fourth(Fourth(Fourth(Fourth(series))));
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private Sums[] Expectations()
    {
        double[] logPeaks = [.. shares.Zip(variances, (share, variance) => Math.Log(share / Math.Sqrt(variance)))];
        double[] halfPrecisions = Array.ConvertAll(variances, variance => 0.5 / variance);
        var sums = new Sums[shares.Length];
        var terms = new Vector<double>[shares.Length];
        for (int first = 0; first < rows.Length; first += Vector<double>.Count)
        {
            // The last register overlaps the one before, whose rows then count for nothing in it.
            int from = Math.Min(first, rows.Length - Vector<double>.Count);
            var positions = new Vector<double>(rows, from);
            Vector<long> isNew = Vector.GreaterThanOrEqual(Vector<long>.Indices, new Vector<long>(first - from));

            var largest = new Vector<double>(double.NegativeInfinity);
            for (int k = 0; k < terms.Length; k++)
            {
                Vector<double> offsets = positions - new Vector<double>(means[k]);
                terms[k] = new Vector<double>(logPeaks[k]) - (halfPrecisions[k] * offsets * offsets);
                largest = Vector.MaxNative(largest, terms[k]);
            }

            Vector<double> density = Vector<double>.Zero;
            for (int k = 0; k < terms.Length; k++)
            {
                terms[k] = Exp(terms[k] - largest);
                density += terms[k];
            }

            Vector<double> weights = Vector.ConditionalSelect(isNew, Vector<double>.One / density, Vector<double>.Zero);
            for (int k = 0; k < terms.Length; k++)
            {
                Vector<double> offsets = positions - new Vector<double>(means[k]);
                Vector<double> memberships = weights * terms[k];
                sums[k].Count += memberships;
                sums[k].Offsets += memberships * offsets;
                sums[k].Squares += memberships * offsets * offsets;
            }
        }

        return sums;
    }

    /// <summary>A component's rows, their offsets from its mean, and the squares of those.</summary>
    private record struct Sums(Vector<double> Count, Vector<double> Offsets, Vector<double> Squares);
}
