using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Problems;

/// <summary>The projection of rows on their first principal axes. It centres them, and does not rescale them.</summary>
/// <param name="Mean">The mean row.</param>
/// <param name="Axes">A unit vector for each component, whose largest entry is positive.</param>
/// <param name="KeptVariance">The share of the rows' variance that the components hold.</param>
internal sealed record PrincipalComponents(double[] Mean, double[][] Axes, double KeptVariance)
{
    /// <summary>An eigenproblem of this size takes a few seconds. A larger one is first reduced by iteration.</summary>
    private const int LargestExact = 2000;

    /// <summary>Further vectors that the iteration carries, which widen the gap that it converges by.</summary>
    private const int ExtraVectors = 30;

    /// <summary>After these, an axis with twice the variance of those left out is right to a thousandth.</summary>
    private const int Iterations = 10;

    /// <summary>A component with less than this share of the first one's variance is rounding.</summary>
    private const double LeastVariance = 1e-13;

    /// <param name="tables">Rows of one width, which are pooled.</param>
    /// <param name="count">The number of components.</param>
    /// <param name="largestExact">The most rows or columns, whichever are fewer, that are not iterated on.</param>
    /// <exception cref="InputException">The rows do not vary in that many directions.</exception>
    public static PrincipalComponents Fit(IEnumerable<double[,]> tables, int count, int largestExact = LargestExact)
    {
        using var scope = OnOneThread();
        Tensor rows = cat([.. tables.Select(table => table.ToTensor())]);
        Tensor mean = rows.mean([0]);
        rows.sub_(mean);

        Tensor? basis = Subspace(rows, count, largestExact);
        Tensor reduced = basis is null ? rows : rows.matmul(basis);
        (Tensor rising, Tensor vectors) = linalg.eigh(reduced.t().matmul(reduced));
        double[] variances = rising.flip(0).ToDoubles();
        int rank = variances.Count(variance => variance > LeastVariance * variances[0]);
        if (rank < count)
        {
            throw new InputException($"the rows vary in only {rank} directions. Ask for at most that many.");
        }

        Tensor leading = vectors.flip(1).narrow(1, 0, count);
        Tensor axes = basis is null ? leading : basis.matmul(leading);
        double total = rows.flatten().dot(rows.flatten()).ToNumber();
        return new PrincipalComponents(
            mean.ToDoubles(),
            [.. Enumerable.Range(0, count).Select(i => Oriented(axes.select(1, i).ToDoubles()))],
            variances.Take(count).Sum() / total
        );
    }

    /// <summary>The components of rows in the original columns.</summary>
    public double[,] Project(double[,] rows)
    {
        using var scope = OnOneThread();
        Tensor axes = Axes.SelectMany(axis => axis).ToArray().ToTensor(Axes.Length, Mean.Length);
        return rows.ToTensor().sub_(Mean.ToTensor()).matmul(axes.t()).ToRows();
    }

    /// <summary>Were libtorch to split its operations, sums would depend on the machine's cores.</summary>
    private static TorchSharp.DisposeScope OnOneThread()
    {
        TorchRuntime.Load();
        set_num_threads(1);
        return NewDisposeScope();
    }

    /// <summary>Orthonormal columns that span the leading axes; null if the whole space is small enough.</summary>
    private static Tensor? Subspace(Tensor rows, int count, int largestExact)
    {
        long width = rows.shape[1];
        int size = count + ExtraVectors;
        if (width <= Math.Max(largestExact, size))
        {
            return null;
        }

        if (rows.shape[0] <= Math.Max(largestExact, size))
        {
            return linalg.qr(rows.t()).Q;
        }

        // Subspace iteration from a fixed random start.
        double[] start = [.. Enumerable.Range(0, (int)width * size).Select(i => Seeds.Uniform(0, i) - 0.5)];
        Tensor basis = start.ToTensor(width, size);
        for (int i = 0; i < Iterations; i++)
        {
            basis = linalg.qr(rows.t().matmul(rows.matmul(basis))).Q;
        }

        return basis;
    }

    private static double[] Oriented(double[] axis) =>
        axis.MaxBy(Math.Abs) > 0 ? axis : Array.ConvertAll(axis, entry => -entry);
}
