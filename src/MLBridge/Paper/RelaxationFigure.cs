using MathNet.Numerics.Distributions;
using MLBridge.References;

namespace MLBridge.Paper;

/// <summary>Figure 1: a Gaussian relaxes under ∇U = 2q³, by Girsanov's formula and by the proximal recursion.</summary>
internal static class RelaxationFigure
{
    private const double Step = 1e-3;
    private const double Horizon = 0.75;
    private const double Regularisation = 0.05;
    private const int Paths = 1000;

    /// <summary>The box filter reaches over one in this many of the points, on each side.</summary>
    private const int PointsPerNeighbour = 200;

    private static readonly Overdamped Dynamics = new(1, 1);
    private static readonly double[] Times = [0, 0.05, 0.25, Horizon];

    /// <summary>Processor time, which other programs disturb little.</summary>
    private static double Clock => Environment.CpuUsage.TotalTime.TotalSeconds;

    public static FigureTable Make(bool quick, ComputeOptions compute)
    {
        string[] methods = ["girsanov", "girsanov_error", "girsanov_smoothed", "proximal"];
        var figure = new FigureTable(["t", "q", .. methods, "reference", "equilibrium"]);
        var grid = new UniformGrid(-6, 6, quick ? 600 : 10_000);
        double[] positions = grid.Positions();
        double[] equilibrium = grid.Density(at => [.. at.Select(q => -Math.Pow(q, 4) / 2)]);
        double[,] states = Settings.States(positions);
        FokkerPlanck exact = SolveOnGrid();
        ProximalRecursion recursion = StartRecursion(grid.Count, compute);
        var system = new DrivenSystem(Dynamics, Horizon, Protocol.FromFormula("q^4 / 2"))
        {
            Initial = End.Boltzmann("q^2 / 2"),
            Compute = compute,
        };

        // What each method took to get from time 0 to the latest panel.
        double girsanovSeconds = 0;
        double proximalSeconds = 0;
        int steps = 0;
        foreach (double time in Times)
        {
            double began = Clock;
            double[] times = Settings.Always(time, states);
            IReadOnlyList<Estimate> found = system.Densities(times, states, Settings.Plain(Paths, Step));
            girsanovSeconds = Clock - began;

            began = Clock;
            for (; steps < Math.Round(time / Step); steps++)
            {
                recursion.Advance(Step);
            }

            proximalSeconds += Clock - began;
            figure.Add(
                time,
                positions,
                found.Values(),
                found.Errors(),
                Smoothed(found.Values(), grid.Count / PointsPerNeighbour),
                recursion.Density(positions),
                exact.DensityAt(time, positions),
                equilibrium
            );
        }

        figure.Measures["girsanov_l1"] = figure.Distance("girsanov", "reference", Horizon);
        figure.Measures["girsanov_smoothed_l1"] = figure.Distance("girsanov_smoothed", "reference", Horizon);
        figure.Measures["proximal_l1"] = figure.Distance("proximal", "reference", Horizon);
        figure.Measures["girsanov_path_steps"] = (double)Paths * grid.Count * steps;
        figure.Measures["girsanov_cpu_seconds"] = girsanovSeconds;
        figure.Measures["proximal_cpu_seconds"] = proximalSeconds;
        figure.Measures["proximal_over_girsanov"] = proximalSeconds / girsanovSeconds;
        return figure;
    }

    private static FokkerPlanck SolveOnGrid() =>
        new(
            Dynamics,
            Horizon,
            at => [.. at.Select(q => -q * q / 2)],
            (times, at) => Settings.Matrix(times.Length, at.Length, (_, i) => 2 * Math.Pow(at[i], 3)),
            new UniformGrid(-7, 7, 5601),
            600
        );

    private static ProximalRecursion StartRecursion(int particles, ComputeOptions compute) =>
        new(
            Dynamics,
            q => Math.Pow(q, 4) / 2,
            q => 2 * q * q * q,
            [.. Normal.Samples(new Random(compute.Seed), 0, 1).Take(particles)],
            q => Normal.PDF(0, 1, q),
            Regularisation,
            compute.Seed + 1
        )
        {
            Threads = compute.Threads ?? Environment.ProcessorCount,
        };

    /// <summary>A box filter over the given number of neighbours on each side.</summary>
    private static IEnumerable<double> Smoothed(double[] values, int reach) =>
        values.Select((_, i) => values[Math.Max(0, i - reach)..Math.Min(values.Length, i + reach + 1)].Average());
}
