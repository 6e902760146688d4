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

    /// <summary>Further axes carry too little variance for a miss along them to be anything but noise.</summary>
    public const int MostAxes = 128;

    /// <summary>The principal axes of two ends together, as rows. A round end has none of its own.</summary>
    public static Tensor Axes(Marginal from, Marginal to) =>
        Axes(from.Covariance.ToTensor() + to.Covariance.ToTensor());

    /// <summary>The moved rows, along the principal axes of the wanted ones.</summary>
    public static Tensor Move(Tensor rows, Tensor wanted, ulong seed) =>
        Move(rows, wanted, Axes(EndSummary.CovarianceOf(wanted)), seed);

    /// <summary>The moved rows. Both clouds have the same number of them.</summary>
    public static Tensor Move(Tensor rows, Tensor wanted, Tensor axes, ulong seed)
    {
        using var scope = NewDisposeScope();
        using var generator = new Generator(seed);
        long dimension = axes.shape[0];
        Tensor before = axes.matmul(rows.t());
        Tensor target = axes.matmul(wanted.t());

        // In common units a rotation would throw the noise of a wide axis into a thin one.
        Tensor units = (before.std(1, keepdim: true) + target.std(1, keepdim: true)).clamp_min(1e-20);
        Tensor moved = before / units;
        target /= units;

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

        moved = WithCovariance(moved, target);
        moved.Accumulate(Gaps(moved, target));
        return rows.addmm(((moved * units) - before).t(), axes).MoveToOuterDisposeScope();
    }

    /// <summary>
    /// The rows, after the least move that gives them the wanted quantiles along each of some directions.
    /// </summary>
    /// <param name="rows">The points.</param>
    /// <param name="wanted">As many others.</param>
    /// <param name="directions">As columns. They need not be at right angles.</param>
    public static Tensor MoveAlong(Tensor rows, Tensor wanted, Tensor directions)
    {
        Tensor along = directions.t().to(rows.dtype, rows.device);
        Tensor gaps = Gaps(along.matmul(rows.t()), along.matmul(wanted.t()));
        return rows.addmm(gaps.t(), linalg.pinv(directions).to(rows.dtype, rows.device));
    }

    private static Tensor Axes(Tensor covariance)
    {
        (_, Tensor rising) = linalg.eigh(covariance);
        return rising.flip(1).t().narrow(0, 0, Math.Min(covariance.shape[0], MostAxes));
    }

    /// <summary>The least linear move that gives some points, which are columns, the covariance of others.</summary>
    private static Tensor WithCovariance(Tensor points, Tensor wanted)
    {
        // Along an axis without spread in either, the points stay as they are.
        const double LeastVarianceShare = 1e-6;
        Tensor Covariance(Tensor columns) => EndSummary.CovarianceOf(columns.t().to(float64, CPU)).unsqueeze(0);
        (Tensor own, Tensor aim) = (Covariance(points), Covariance(wanted));
        Tensor floor = ((LeastVarianceShare * aim.max()) + 1e-30) * eye(points.shape[0], dtype: float64);
        Tensor root = Symmetric.Map(aim + floor, values => values.sqrt());
        Tensor map = Symmetric.Sandwich(
            root,
            Symmetric.Map(Symmetric.Sandwich(root, own + floor), values => values.rsqrt())
        );
        Tensor centred = points - points.mean([1], keepdim: true);
        return wanted.mean([1], keepdim: true) + map[0].to(points.dtype, points.device).matmul(centred);
    }

    /// <summary>Along each row, the way from each value to the wanted value of the same rank.</summary>
    private static Tensor Gaps(Tensor values, Tensor wanted) =>
        empty_like(values).scatter_(1, values.argsort(1), wanted.sort(1).Values) - values;
}
