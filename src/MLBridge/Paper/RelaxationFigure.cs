using MathNet.Numerics.Distributions;
using MathNet.Numerics.LinearAlgebra;
using MLBridge.References;

namespace MLBridge.Paper;

/// <summary>Figure 1: a Gaussian relaxes under ∇U = 2q³, by Girsanov's formula and by the proximal recursion, against the clock.</summary>
internal static class RelaxationFigure
{
    private const double Step = 1e-3,
        Horizon = 0.75,
        Regularisation = 0.05;

    public static PaperFigure Make(bool quick, ComputeOptions compute)
    {
        var figure = new PaperFigure(
            "t",
            "q",
            "girsanov",
            "girsanov_error",
            "girsanov_smoothed",
            "proximal",
            "reference",
            "equilibrium"
        );
        var dynamics = new Overdamped(1, 1);
        int count = quick ? 600 : 10_000;
        double[] positions = Settings.Spaced(-6, 6, count),
            equilibrium = new UniformGrid(-6, 6, count).Density(at => [.. at.Select(q => -Math.Pow(q, 4) / 2)]);
        double[,] states = Settings.States(positions);
        var exact = new FokkerPlanck(
            dynamics,
            Horizon,
            at => [.. at.Select(q => -q * q / 2)],
            (times, at) => CreateMatrix.Dense(times.Length, at.Length, (_, i) => 2 * Math.Pow(at[i], 3)).ToArray(),
            new UniformGrid(-7, 7, 5601),
            600
        );
        var system = new DrivenSystem(dynamics, Horizon, Protocol.FromFormula("q^4 / 2"))
        {
            Initial = End.Boltzmann("q^2 / 2"),
            Compute = compute,
        };
        var recursion = new ProximalRecursion(
            dynamics,
            q => Math.Pow(q, 4) / 2,
            q => 2 * q * q * q,
            [.. Normal.Samples(new Random(compute.Seed), 0, 1).Take(count)],
            q => Normal.PDF(0, 1, q),
            Regularisation,
            compute.Seed + 1
        )
        {
            Threads = compute.Threads ?? Environment.ProcessorCount,
        };

        // What each method took to get from time 0 to the latest panel, in processor time, which other programs disturb little.
        static double Clock() => Environment.CpuUsage.TotalTime.TotalSeconds;
        double girsanov = 0,
            proximal = 0;
        int done = 0;
        foreach (double time in (double[])[0, 0.05, 0.25, Horizon])
        {
            double began = Clock();
            IReadOnlyList<Estimate> found = system.Densities(
                Settings.Always(time, states),
                states,
                Settings.Plain(1000, Step)
            );
            girsanov = Clock() - began;
            began = Clock();
            for (; done < Math.Round(time / Step); done++)
            {
                recursion.Advance(Step);
            }

            proximal += Clock() - began;
            double[] values = [.. found.Select(estimate => estimate.Value)];
            figure.Add(
                time,
                positions,
                values,
                found.Select(estimate => estimate.StandardError),
                Smoothed(values, count / 200),
                recursion.Density(positions),
                exact.DensityAt(time, positions),
                equilibrium
            );
        }

        figure.Measures.AddRange([
            ("girsanov_l1", figure.Distance("girsanov", "reference", Horizon)),
            ("girsanov_smoothed_l1", figure.Distance("girsanov_smoothed", "reference", Horizon)),
            ("proximal_l1", figure.Distance("proximal", "reference", Horizon)),
            ("girsanov_path_steps", 1000.0 * count * done),
            ("girsanov_cpu_seconds", girsanov),
            ("proximal_cpu_seconds", proximal),
            ("proximal_over_girsanov", proximal / girsanov),
        ]);
        return figure;
    }

    /// <summary>A box filter over the given number of neighbours on each side.</summary>
    private static IEnumerable<double> Smoothed(double[] values, int reach) =>
        values.Select((_, i) => values[Math.Max(0, i - reach)..Math.Min(values.Length, i + reach + 1)].Average());
}
