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
    /// The distribution of the work, with its mean and any change in free energy: its bulk, and all of it on a
    /// logarithmic axis. There is none if the work is undefined.
    /// </summary>
    public static Chart[] Work(Energetics? energetics)
    {
        if (energetics is not { Works: [_, ..] works } || energetics["work"] is not { } mean)
        {
            return [];
        }

        ChartPanel Panel(string title, UniformGrid bins, bool isLogarithmic)
        {
            double[] density = Histogram.Density(works, bins);
            double[] upright = [isLogarithmic ? 1 / (works.Length * bins.Spacing) : 0, density.Max()];
            var panel = new ChartPanel(title, "work", "density") { IsLogarithmic = isLogarithmic };
            if (energetics["free_energy_change"] is { Value: var change })
            {
                panel.Reference([change, change], upright, "change in free energy");
            }

            // A line would lose a lone bin between empty ones. Dots that follow a dashed line would be dashed too.
            double[] shown = isLogarithmic ? [.. density.Select(y => y > 0 ? y : double.NaN)] : density;
            return panel
                .Add(isLogarithmic ? SeriesStyle.Points : SeriesStyle.Line, bins.Positions(), shown)
                .Add(SeriesStyle.Dashed, [mean.Value, mean.Value], upright, "mean", Colours.SecondResult);
        }

        int count = (int)Math.Clamp(BinsPerCubeRoot * Math.Cbrt(works.Length), FewestBins, MostBins);
        ChartPanel bulk = Panel("work of single paths, with both jumps", Histogram.Bins(works, count), false);
        ChartPanel tails = Panel("its tails", Histogram.Bins([works.Min(), works.Max()], count), true);
        return [new Chart("work", 2, bulk, tails) { PanelSize = (640, 440) }];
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
