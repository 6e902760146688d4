using MathNet.Numerics.Statistics;
using MLBridge.Platform;
using MLBridge.Problems;
using static TorchSharp.torch;

namespace MLBridge.Evaluation;

/// <summary>
/// No protocol produces less entropy than W₂²/(DT), for the Wasserstein distance between its first and last densities
/// of position. With inertia D is τ/(mβ). W₂² is itself bounded from below, by the larger of two sums: that over the
/// axes, which is exact on a line and for products, and Gelbrich's, which is exact for Gaussians.
/// </summary>
internal static class TransportBound
{
    private const int Batches = 8;

    /// <summary>The noise of the covariances raises Gelbrich's sum by about d²/rows, so it needs this many.</summary>
    private const int RowsPerSquaredDimension = 200;

    public static Measure AsMeasure(double value) => new("transport_bound", "its bound by optimal transport", value);

    /// <summary>
    /// The bound from the starts and ends of some paths, with its error from batches of them. It is null on a torus,
    /// where mass can go the other way round.
    /// </summary>
    public static Measure? Of(Units units, WorkPaths paths)
    {
        if (units.Torus is not null)
        {
            return null;
        }

        // A way along a slow coordinate counts as longer.
        using var scope = NewDisposeScope();
        double Stretch(int axis) => Math.Sqrt(units.Variance / units.VarianceOf(axis));
        Tensor stretches = Enumerable.Range(0, units.Dimension).Select(Stretch).ToArray().ToTensor();
        Tensor starts = paths.Starts.ToTensor() * stretches;
        Tensor ends = paths.Ends.ToTensor().narrow(1, 0, units.Dimension) * stretches;
        bool usesMoments =
            units.Dimension > 1 && starts.shape[0] >= (long)RowsPerSquaredDimension * units.Dimension * units.Dimension;
        double Bound(Tensor from, Tensor to) =>
            2 / units.Variance * Math.Max(AlongAxes(from, to), usesMoments ? Gelbrich(from, to) : 0);
        double[] ofBatches = [.. starts.chunk(Batches).Zip(ends.chunk(Batches), Bound)];

        // Noise raises a distance between samples in proportion to 1/rows, which the batches show and take off.
        double unbiased = ((Batches * Bound(starts, ends)) - ofBatches.Mean()) / (Batches - 1);
        return AsMeasure(Math.Max(0, unbiased)) with { Error = ofBatches.StandardDeviation() / Math.Sqrt(Batches) };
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
