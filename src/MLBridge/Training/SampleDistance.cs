using MLBridge.Paths;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Training;

/// <summary>The terminal error where no density can be had: how far two sets of samples differ along single directions.</summary>
internal static class SampleDistance
{
    public const string Name = "KS";

    /// <summary>
    /// The largest Kolmogorov–Smirnov distance along the axes, some fixed oblique directions and the given columns of
    /// directions in position, less what sampling alone stays below 19 times in 20; 0 if nothing is left. An axis along which
    /// the wanted samples do not vary is left out.
    /// </summary>
    public static double Between(Backend backend, Tensor reached, Tensor wanted, Tensor? telling = null)
    {
        using var scope = NewDisposeScope();
        using var generator = new Generator(0);
        long d = wanted.shape[1], n = reached.shape[0], m = wanted.shape[0];
        Tensor directions = cat([eye(d, Math.Min(d, 128), float64), randn([d, d == 1 ? 0 : 16], float64, generator: generator)], 1);
        if (telling is not null)
        {
            directions = cat([directions, cat([telling, zeros(d - telling.shape[0], telling.shape[1], float64)])], 1);
        }

        double[] Project(Tensor rows) => rows.to(float64, CPU).matmul(directions).t().ToDoubles();
        double[] ours = Project(reached), theirs = Project(wanted), gaps = new double[directions.shape[1]];
        backend.Share(gaps.Length, k => gaps[k] = Largest(ours.AsSpan(k * (int)n, (int)n), theirs.AsSpan(k * (int)m, (int)m)));
        backend.Ranks.Sum(gaps);
        double noise = Math.Sqrt(Math.Log(2 * directions.shape[1] / 0.05) / 2 * ((1.0 / n) + (1.0 / m)));
        return Math.Max(0, gaps.Max() - noise);
    }

    private static double Largest(Span<double> reached, Span<double> wanted)
    {
        reached.Sort();
        wanted.Sort();
        if (!double.IsFinite(reached[0] + reached[^1]))
        {
            return double.PositiveInfinity;
        }

        double largest = 0;
        for (int i = 0, j = 0; j < wanted.Length && wanted[0] < wanted[^1]; j++)
        {
            while (i < reached.Length && reached[i] <= wanted[j])
            {
                i++;
            }

            double share = (double)i / reached.Length;
            largest = Math.Max(largest, Math.Max(share - ((double)j / wanted.Length), ((j + 1.0) / wanted.Length) - share));
        }

        return largest;
    }
}
