using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Training.Overdamping;

/// <summary>
/// Nudges a cloud of points onto another by matching quantiles along one direction after another: the principal axes, and
/// random rotations of the leading few. Unlike a matching of points, it leaves a cloud that already fits almost where it is,
/// in any dimension.
/// </summary>
internal static class SlicedTransport
{
    private static readonly int[] Subspaces = [24, 16, 12, 8, 8, 6, 6, 6, 4, 4, 4, 3, 3, 3, 2, 2];

    /// <summary>The moved rows. Both clouds have the same number of them.</summary>
    public static Tensor Move(Tensor rows, Tensor wanted, ulong seed)
    {
        using var scope = NewDisposeScope();
        using var generator = new Generator(seed);
        long d = rows.shape[1];
        Tensor axes = linalg.eigh(Sampling.EndSummary.CovarianceOf(wanted)).Item2.flip(1).t();
        Tensor moved = axes.matmul(rows.t()), target = axes.matmul(wanted.t());
        static Tensor Gaps(Tensor from, Tensor to) => empty_like(from).scatter_(1, from.argsort(1), to.sort(1).Values) - from;

        moved.Accumulate(Gaps(moved, target));
        foreach (long size in Subspaces.Where(_ => d > 1).Select(size => Math.Min(size, d)))
        {
            using var inner = NewDisposeScope();
            Tensor turn = linalg.qr(randn([size, size], generator: generator)).Q.to(rows.dtype, rows.device), leading = moved.narrow(0, 0, size);
            leading.Accumulate(turn.t().matmul(Gaps(turn.matmul(leading), turn.matmul(target.narrow(0, 0, size)))));
        }

        moved.Accumulate(Gaps(moved, target));
        return moved.t().matmul(axes).MoveToOuterDisposeScope();
    }
}
