using MLBridge.Platform;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// The multiplier toward samples. A network that fits its targets well on average still ends a few percent too narrow,
/// and loses rare kinds of rows. So it is taught the rows with weights exp(−λ), and λ rises where the paths end too
/// often. It is linear in some features: cosines of the ranks along the least Gaussian directions and the radius, and
/// the nearness to some landmark rows.
/// </summary>
internal sealed class RowTilt
{
    /// <summary>Each feature needs so many rows, or matching its mean would be learning their noise.</summary>
    private const int RowsPerFeature = 16;

    private const int MostLandmarks = 128;

    private const int MostDirections = 64;

    /// <summary>The cosines of a direction's ranks, which resolve a quarter of its mass.</summary>
    private const int Orders = 4;

    /// <summary>Nearness falls by this many nats over the usual squared distance to the nearest landmark.</summary>
    private const double Sharpness = 4;

    /// <summary>No row is taught more or less often than the others by more than the exponential of this.</summary>
    private const double LargestTilt = 1.5;

    /// <summary>
    /// Keeps the step short along features that nearly repeat each other, as a share of their variance.
    /// </summary>
    private const double Ridge = 0.05;

    private const int FrameRows = 1 << 13;

    private readonly Marginal end;
    private readonly int directionCount;
    private readonly int landmarkCount;

    /// <param name="end">An end of samples.</param>
    public RowTilt(Marginal end)
    {
        this.end = end;
        int features = end.SampleCount!.Value / RowsPerFeature;
        directionCount = Math.Clamp(features / 2 / Orders, 1, Math.Min(end.Mean.Length, MostDirections));
        landmarkCount = Math.Clamp(features / 3, 1, MostLandmarks);
        Coefficients = new double[(Orders * (directionCount + 1)) + landmarkCount];
    }

    public double[] Coefficients { get; set; }

    /// <summary>As many rows again, each about as often as its weight says.</summary>
    public Tensor Resample(Tensor rows, ulong seed)
    {
        if (Array.TrueForAll(Coefficients, coefficient => coefficient == 0))
        {
            return rows;
        }

        using var scope = NewDisposeScope();
        Tensor tilts = Features(rows).mv(Coefficients.ToTensor());
        double[] weights = (tilts.mean() - tilts).clamp(-LargestTilt, LargestTilt).exp().ToDoubles();
        long[] all = [.. Enumerable.Range(0, weights.Length).Select(row => (long)row)];
        return rows.index_select(0, tensor(Resampling.Systematic(all, weights, seed), device: rows.device))
            .MoveToOuterDisposeScope();
    }

    /// <summary>Takes a share of Newton's step toward equal means of the features.</summary>
    public void Step(Tensor reached, Tensor wanted, double share)
    {
        using var scope = NewDisposeScope();
        Tensor ofWanted = Features(wanted);
        Tensor miss = Features(reached).mean([0]) - ofWanted.mean([0]);
        Tensor covariance = EndSummary.CovarianceOf(ofWanted);
        Tensor step = linalg.solve(covariance + diag((Ridge * covariance.diagonal()) + 1e-9), miss);

        // A large miss is for the network to learn, and not a bias.
        double size = Math.Sqrt(step.dot(miss).ToNumber());
        Coefficients = (Coefficients.ToTensor() + (share / Math.Max(1, 2 * size) * step)).ToDoubles();
    }

    private Tensor Features(Tensor rows)
    {
        Tensor frame = end.Draw(Math.Min(end.SampleCount!.Value, FrameRows), seed: 0).to(float64, CPU);
        Tensor exact = rows.to(float64, CPU);
        Tensor directions = cat([end.NonGaussianDirections!, eye(frame.shape[1], dtype: float64)], 1)
            .narrow(1, 0, directionCount);
        Tensor Radii(Tensor some) =>
            ((some - frame.mean([0])) / frame.std(0)).nan_to_num(0, 0, 0).norm(1, keepdim: true);
        Tensor Along(Tensor some) => cat([some.matmul(directions), Radii(some)], 1).t().contiguous();
        Tensor ranks = searchsorted(Along(frame).sort(1).Values, Along(exact)).t().to(float64) / frame.shape[0];
        Tensor[] waves = [.. Enumerable.Range(1, Orders).Select(order => (order * Math.PI * ranks).cos())];

        Tensor landmarks = frame.narrow(0, 0, landmarkCount);
        Tensor usualSquare = cdist(frame, landmarks).amin([1]).square().mean() + 1e-12;
        return cat([.. waves, (-Sharpness * cdist(exact, landmarks).square() / usualSquare).softmax(1)], 1);
    }
}
