using MLBridge.References;

namespace MLBridge.Tests.Solvers;

/// <summary>Harmonic traps on a line, and the error of a force between them.</summary>
internal static class Traps
{
    private const int Times = 10;

    public static End Trap(double beta, (double Mean, double Variance) end) =>
        End.Boltzmann(
            "k * (q - m)^2",
            new Dictionary<string, double> { ["m"] = end.Mean, ["k"] = 1 / (2 * beta * end.Variance) }
        );

    public static double DriftError(
        UnderdampedGaussianBridge exact,
        double horizon,
        Func<double, double, double> found
    ) =>
        DriftError(
            horizon,
            t => (exact.At(t).Mean.Q, exact.At(t).Covariance.QQ),
            (t, q) => exact.At(t).PotentialGradient(q),
            found
        );

    /// <summary>The relative root-mean-square error under the exact density, for nearly linear forces.</summary>
    public static double DriftError(
        double horizon,
        Func<double, (double Mean, double Variance)> density,
        Func<double, double, double> exact,
        Func<double, double, double> found
    )
    {
        double miss = 0;
        double size = 0;
        for (int k = 0; k < Times; k++)
        {
            double time = horizon * (k + 0.5) / Times;
            (double mean, double variance) = density(time);
            foreach (double q in new[] { mean - Math.Sqrt(variance), mean + Math.Sqrt(variance) })
            {
                miss += Math.Pow(found(time, q) - exact(time, q), 2);
                size += Math.Pow(exact(time, q), 2);
            }
        }

        return Math.Sqrt(miss / size);
    }
}
