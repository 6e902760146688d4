using MLBridge.Evaluation;
using MLBridge.References;

namespace MLBridge.Charts;

/// <summary>Charts of the work and of the potential.</summary>
internal static class EnergyCharts
{
    private const int Curves = 5;

    /// <summary>The best number of bins grows as the cube root of the number of paths.</summary>
    private const double BinsPerCubeRoot = 3;
    private const int FewestBins = 12;
    private const int MostBins = 100;

    /// <summary>
    /// The distribution of the work, with its mean and the change in free energy; none if it is undefined.
    /// </summary>
    public static Chart[] Work(Energetics? energetics)
    {
        if (energetics is not { Works: [_, ..] works } || energetics["work"] is not { } mean)
        {
            return [];
        }

        int count = (int)Math.Clamp(BinsPerCubeRoot * Math.Cbrt(works.Length), FewestBins, MostBins);
        UniformGrid bins = Histogram.Bins(works, count);
        double[] density = Histogram.Density(works, bins);
        double[] upright = [0, density.Max()];
        double change = energetics["free_energy_change"]!.Value;
        ChartPanel panel = new ChartPanel("work of single paths, with both jumps", "work", "density")
            .Reference([change, change], upright, "change in free energy")
            .Add(SeriesStyle.Dashed, [mean.Value, mean.Value], upright, "mean", Colours.SecondResult)
            .Line(bins.Positions(), density);
        return [new Chart("work", 1, panel) { PanelSize = (640, 440) }];
    }

    /// <summary>U(t, q) on a line, above its least value at each time, where the paths go.</summary>
    /// <param name="times">Even times.</param>
    /// <param name="positions">Even positions.</param>
    /// <param name="gradient">∇U as [time, position].</param>
    /// <param name="visited">The positions that the paths span at each time.</param>
    public static Chart Potential(double[] times, double[] positions, double[,] gradient, Func<int, Range> visited)
    {
        double[] At(int n)
        {
            (int first, int count) = visited(n).GetOffsetAndLength(positions.Length);
            double[] energies = Array.ConvertAll(positions, _ => double.NaN);
            for (int i = first; i < first + count; i++)
            {
                energies[i] =
                    i == first
                        ? 0
                        : energies[i - 1]
                            + ((positions[i] - positions[i - 1]) * (gradient[n, i - 1] + gradient[n, i]) / 2);
            }

            double least = energies.Where(double.IsFinite).DefaultIfEmpty().Min();
            return Array.ConvertAll(energies, energy => energy - least);
        }

        double[][] potentials = [.. Enumerable.Range(0, times.Length).Select(At)];
        var map = new ChartPanel("U above its least, where the paths go", "t", "q")
        {
            Map = new ChartMap("U", times, positions, (n, i) => potentials[n][i]),
        };
        var moments = new ChartPanel("between the jumps at both ends", "q", "U");
        for (int curve = 0; curve < Curves; curve++)
        {
            int n = curve * (times.Length - 1) / (Curves - 1);
            moments.Line(positions, potentials[n], PortraitCharts.Moment(times[n]), curve);
        }

        return new Chart("potential", 2, map, moments) { PanelSize = (640, 440) };
    }
}
