using MLBridge.Compute;
using static TorchSharp.torch;

namespace MLBridge.Estimators;

/// <summary>
/// The largest difference between the shares of two samples that lie below some point on a line. It needs no density
/// and no bins, and sampling alone gives it a size that does not depend on the distribution.
/// </summary>
internal static class KolmogorovSmirnov
{
    /// <summary>The chance that sampling alone passes the usual noise level.</summary>
    public const double UsualRisk = 0.05;

    /// <summary>The distance along one direction; infinite if a value reached is not finite.</summary>
    public static double Distance(Projection projection)
    {
        (double[] reached, double[] wanted) = projection;
        if (!double.IsFinite(reached[0] + reached[^1]))
        {
            return double.PositiveInfinity;
        }

        double largest = 0;
        int below = 0;
        for (int j = 0; j < wanted.Length; j++)
        {
            while (below < reached.Length && reached[below] <= wanted[j])
            {
                below++;
            }

            double share = (double)below / reached.Length;
            largest = Math.Max(largest, share - ((double)j / wanted.Length));
            largest = Math.Max(largest, ((j + 1.0) / wanted.Length) - share);
        }

        return largest;
    }

    /// <summary>
    /// The level that the largest of several distances passes by chance, by the Dvoretzky–Kiefer–Wolfowitz bound.
    /// </summary>
    /// <param name="directions">The number of distances.</param>
    /// <param name="inverseCount">1/n + 1/m, for samples of n and m independent rows.</param>
    /// <param name="risk">The chance.</param>
    public static double Noise(int directions, double inverseCount, double risk) =>
        Math.Sqrt(Math.Log(2 * directions / risk) / 2 * inverseCount);

    /// <summary>The largest distance along the standard projections, less its 95% noise level; at least 0.</summary>
    /// <param name="backend">Shares out the sorting.</param>
    /// <param name="reached">Independent states, in standard units.</param>
    /// <param name="wanted">Independent states of the final end.</param>
    /// <param name="further">More directions of position, as columns.</param>
    /// <param name="widening">The factor by which correlated rows widen the noise.</param>
    public static Miss BeyondNoise(Backend backend, Tensor reached, Tensor wanted, Tensor? further, double widening = 1)
    {
        using var scope = NewDisposeScope();
        var scales = new ColumnScales(wanted);
        Projection[] projections = Projections.Standard(backend, scales.Apply(reached, 1), scales.Apply(wanted, 2));
        if (further is { shape: [long dimension, > 0] })
        {
            Tensor Positions(Tensor states) => states.narrow(1, 0, dimension).to(float64, CPU);
            projections =
            [
                .. projections,
                .. Projections.Along(backend, Positions(reached), Positions(wanted), further),
            ];
        }

        double inverseCount = (1.0 / reached.shape[0]) + (1.0 / wanted.shape[0]);
        double noise = widening * Noise(projections.Length, inverseCount, UsualRisk);
        return new Miss(Math.Max(0, projections.Max(Distance) - noise), noise);
    }
}
