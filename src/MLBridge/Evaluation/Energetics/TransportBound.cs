using MathNet.Numerics.Statistics;
using MLBridge.Platform;
using MLBridge.Problems;
using static TorchSharp.torch;

namespace MLBridge.Evaluation;

/// <summary>
/// No protocol produces less entropy than W₂²/(DT), for the Wasserstein distance between its first and last densities
/// of position, even under a force that is no gradient. D is the mean over time of μ/β, or with inertia of τ/(mβ). W₂²
/// is itself bounded from below, by the larger of two sums: that over the axes, which is exact on a line and for
/// products, and Gelbrich's, which is exact for Gaussians.
/// </summary>
internal static class TransportBound
{
    /// <summary>With fewer batches the error is itself so uncertain that misses of three errors are common.</summary>
    private const int MostBatches = 64;
    private const int FewestBatches = 8;

    /// <summary>A batch of these rows has the bias in proportion to 1/rows that is taken off.</summary>
    private const int RowsOfBatch = 250;

    /// <summary>The noise of the covariances raises Gelbrich's sum by about d²/rows, so it needs this many.</summary>
    private const int RowsPerSquaredDimension = 200;

    /// <summary>
    /// The bound from the starts and ends of some paths, with its error from batches of them. It is null on a torus,
    /// where mass can go the other way round.
    /// </summary>
    public static Mean? Of(Driving driving, WorkPaths paths)
    {
        Units units = driving.Units;
        if (units.Torus is not null)
        {
            return null;
        }

        // A way along a slow coordinate counts as longer.
        using var scope = NewDisposeScope();
        double Stretch(int axis) => Math.Sqrt(units.Variance / units.VarianceOf(axis));
        Tensor stretches = Enumerable.Range(0, units.Dimension).Select(Stretch).ToArray().ToTensor();
        Tensor starts = paths.Starts.ToTensor() * stretches;
        Tensor EndsOf(PathEnergies walk) => walk.Ends.ToTensor().narrow(1, 0, units.Dimension) * stretches;
        long rows = starts.shape[0];
        bool usesMoments =
            units.Dimension > 1 && rows >= (long)RowsPerSquaredDimension * units.Dimension * units.Dimension;
        long batches = Math.Clamp(
            rows / (RowsOfBatch * (usesMoments ? units.Dimension : 1)),
            FewestBatches,
            MostBatches
        );
        Mean Unbiased(Func<Tensor, Tensor, double> distance)
        {
            Tensor ends = EndsOf(paths.Fine);
            double whole = distance(starts, ends);
            double[] ofBatches = [.. starts.chunk(batches).Zip(ends.chunk(batches), distance)];

            // Noise raises a distance between samples in proportion to 1/rows, which the batches show and take off.
            double ofNoise = (ofBatches.Mean() - whole) / (ofBatches.Length - 1);
            double error = ofBatches.StandardDeviation() / Math.Sqrt(ofBatches.Length);
            Tensor coarseEnds = EndsOf(paths.Coarse);
            double coarse = coarseEnds.isfinite().all().item<bool>() ? distance(starts, coarseEnds) : whole;
            return StepLimit.Of(whole - ofNoise, coarse - ofNoise, error);
        }

        // The larger of two noisy sums is too high where they are equal, so Gelbrich's must win by more than its error.
        Mean alongAxes = Unbiased(AlongAxes);
        Mean? ofMoments = usesMoments ? Unbiased(Gelbrich) : null;
        Mean squared = ofMoments?.Value - ofMoments?.Error > alongAxes.Value ? ofMoments! : alongAxes;
        return (squared with { Value = Math.Max(0, squared.Value) }).Times(
            2 / (units.Variance * driving.Grid.MeanWarmth())
        );
    }

    private static double AlongAxes(Tensor from, Tensor to) =>
        (from.sort(0).Values - to.sort(0).Values).square().sum().ToNumber() / from.shape[0];

    /// <summary>‖m₀ − m₁‖² + tr(A + B) − 2 tr √(√A B √A).</summary>
    private static double Gelbrich(Tensor from, Tensor to)
    {
        Tensor first = from.t().cov();
        Tensor second = to.t().cov();
        (Tensor values, Tensor vectors) = linalg.eigh(first, 'L');
        Tensor root = vectors * values.clamp_min(0).sqrt();
        Tensor overlap = linalg.eigvalsh(root.t().matmul(second).matmul(root), 'L').clamp_min(0).sqrt().sum();
        Tensor ofMeans = (from.mean([0]) - to.mean([0])).square().sum();
        return (ofMeans + first.trace() + second.trace() - (2 * overlap)).ToNumber();
    }
}
