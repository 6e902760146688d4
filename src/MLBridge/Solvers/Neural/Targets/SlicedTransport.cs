using MLBridge.Platform;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// Nudges a cloud of points onto another by matching quantiles along one direction after another: the principal axes,
/// and random rotations of the leading few. Unlike a matching of points, it leaves a cloud that already fits almost
/// where it is, in any dimension.
/// </summary>
internal static class SlicedTransport
{
    /// <summary>
    /// The leading axes that each rotation mixes. Most shape lies along the first few, so they get most turns.
    /// </summary>
    private static readonly int[] Subspaces = [24, 16, 12, 8, 8, 6, 6, 6, 4, 4, 4, 3, 3, 3, 2, 2];

    /// <summary>The moved rows. Both clouds have the same number of them.</summary>
    public static Tensor Move(Tensor rows, Tensor wanted, ulong seed)
    {
        using var scope = NewDisposeScope();
        using var generator = new Generator(seed);
        long dimension = rows.shape[1];
        (_, Tensor eigenvectors) = linalg.eigh(EndSummary.CovarianceOf(wanted));
        Tensor axes = eigenvectors.flip(1).t();
        Tensor moved = axes.matmul(rows.t());
        Tensor target = axes.matmul(wanted.t());

        moved.Accumulate(Gaps(moved, target));
        IEnumerable<long> sizes = Subspaces.Select(size => Math.Min(size, dimension)).Where(size => size > 1);
        foreach (long size in sizes)
        {
            using var inner = NewDisposeScope();
            Tensor rotation = linalg.qr(randn([size, size], generator: generator)).Q.to(rows.dtype, rows.device);
            Tensor leading = moved.narrow(0, 0, size);
            Tensor gaps = Gaps(rotation.matmul(leading), rotation.matmul(target.narrow(0, 0, size)));
            leading.Accumulate(rotation.t().matmul(gaps));
        }

        moved.Accumulate(Gaps(moved, target));
        return moved.t().matmul(axes).MoveToOuterDisposeScope();
    }

    /// <summary>Along each row, the way from each value to the wanted value of the same rank.</summary>
    private static Tensor Gaps(Tensor values, Tensor wanted) =>
        empty_like(values).scatter_(1, values.argsort(1), wanted.sort(1).Values) - values;
}
