using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Estimators;

/// <summary>
/// A <see cref="Classifier"/> that finds a wrong mean or width along any direction, such as a linear relation among
/// many columns. It is the likelihood ratio of two Gaussians, with only those differences that chance would not give.
/// </summary>
internal static class GaussianContrast
{
    /// <summary>Keeps every variance above 0, in columns whose own variance is of order 1.</summary>
    private const double Ridge = 1e-8;

    /// <inheritdoc cref="Classifier"/>
    public static Tensor Mark(Tensor reached, Tensor wanted, Tensor points)
    {
        // Sampling spreads the ratios of the widths by this much around 1, by the Marchenko–Pastur law.
        double squaredScatter = wanted.shape[1] * ((1.0 / reached.shape[0]) + (1.0 / wanted.shape[0]));
        double scatter = Math.Sqrt(squaredScatter);
        if (scatter >= 1)
        {
            return zeros(points.shape[0], ScalarType.Bool);
        }

        // Along these axes the sample reached is standard normal, and the wanted one is uncorrelated too.
        (Tensor reachedVariances, Tensor mainAxes) = linalg.eigh(EndSummary.CovarianceOf(reached));
        Tensor whitening = mainAxes / (reachedVariances + Ridge).sqrt();
        (Tensor variances, Tensor rotation) = linalg.eigh(EndSummary.CovarianceOf(wanted.matmul(whitening)));
        Tensor axes = whitening.matmul(rotation);

        Tensor widths = (variances + Ridge).sqrt();
        widths = widths.masked_fill((widths - 1).abs() < scatter, 1);

        // The James–Stein factor takes off what sampling adds to the shift.
        Tensor centre = reached.mean([0]);
        Tensor shift = (wanted.mean([0]) - centre).matmul(axes);
        shift *= (1 - (squaredScatter / shift.square().sum())).clamp_min(0);

        Tensor standard = (points - centre).matmul(axes);
        Tensor wantedEnergy = (((standard - shift) / widths).square() / 2) + widths.log();
        return (wantedEnergy - (standard.square() / 2)).sum(dim: 1) > 0;
    }
}
