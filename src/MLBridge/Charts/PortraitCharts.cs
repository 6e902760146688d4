using MathNet.Numerics.Distributions;
using MLBridge.Evaluation;
using MLBridge.Platform;
using MLBridge.References;

namespace MLBridge.Charts;

/// <summary>Charts of sampled paths, which any bridge has.</summary>
/// <param name="portrait">The numbers.</param>
/// <param name="start">What the user's clock shows at the portrait's time 0.</param>
/// <param name="names">What the user calls the coordinates; null for q1, q2, ….</param>
internal sealed class PortraitCharts(Portrait portrait, double start, IReadOnlyList<string>? names)
{
    /// <summary>More panels, or more dots in one, could not be told apart.</summary>
    private const int MostMarginals = 12;
    private const int MostDots = 2500;

    /// <summary>This many values show a range well enough, and sorting all would be slow.</summary>
    private const int RangeSamples = 4000;

    /// <summary>A histogram in the plane spreads its paths over the square of this, so it is coarse.</summary>
    private const int JointBins = 56;

    private readonly double[] axis = portrait.Axis.Positions();
    private readonly double[] times = Array.ConvertAll(portrait.Times, time => start + time);

    private bool IsLine => portrait.Dimension == 1;

    private string ForceName => IsLine ? "∇U" : "∂U/∂q1";

    public static string Moment(double time) => FormattableString.Invariant($"t = {time:G4}");

    /// <summary>TensorBoard's pictures: a map each, and beside that of the density, how it ends.</summary>
    public Chart[] Glances()
    {
        var ends = new ChartPanel("", Name("q", 0), "density")
            .Reference(axis, Histogram.Density(portrait.Wanted.Column(0), portrait.Axis), "wanted")
            .Line(axis, portrait.Densities[^1], "reached");
        return
        [
            new Chart("density", 2, DensityMap($"density of {Name("q", 0)}"), ends) { PanelSize = (320, 480) },
            new Chart("drift", 1, DriftMap()) { PanelSize = (640, 480) },
            .. Samples(),
        ];
    }

    /// <summary>A grid of images, if the positions have a shape.</summary>
    public Chart[] Samples() =>
        portrait.Image is { } image ? [ImageGrid.Of(image, portrait.States[^1], portrait.Wanted)] : [];

    /// <summary>The first coordinate's density over time, and at the end beside the one wanted.</summary>
    public Chart Density() => new("density", 2, DensityMap("density"), Marginal(0));

    /// <summary>On a line: U over time, where the paths go.</summary>
    public Chart Potential() => EnergyCharts.Potential(times, axis, portrait.Gradient, portrait.Visited);

    /// <summary>∇U over time and at three moments, where the paths go.</summary>
    public Chart Drift()
    {
        var moments = new ChartPanel("other coordinates at their means", Name("q", 0), ForceName);
        foreach ((int colour, int n) in Moments(3).Index())
        {
            moments.Line(axis[portrait.Visited(n)], VisitedGradient(n), Moment(times[n]), colour);
        }

        return new Chart("drift", 2, DriftMap(), moments);
    }

    /// <summary>In a plane: the force over the potential, at four moments.</summary>
    public Chart Forces(TrainedLeg leg)
    {
        var plane = new ForceCharts(leg, portrait.States, Name("q", 0), Name("q", 1));
        return new Chart("drift", 2, Moments(4).Select(n => plane.At(times[n], portrait.States[n])))
        {
            PanelSize = (620, 520),
        };
    }

    /// <summary>On a line: ∇U over time and at seven moments, with the exact one if it is known.</summary>
    public Chart Protocol(UnderdampedGaussianBridge? exact)
    {
        ChartPanel At(int n)
        {
            double[] q = axis[portrait.Visited(n)];
            var panel = new ChartPanel(Moment(times[n]), Name("q", 0), "∇U");
            if (exact is not null)
            {
                double[] gradient = Array.ConvertAll(q, exact.At(portrait.Times[n]).PotentialGradient);
                panel.Reference(q, gradient, "exact");
            }

            return panel.Line(q, VisitedGradient(n), exact is null ? null : "trained");
        }

        return new Chart("drift", 4, Moments(7).Select(At).Prepend(DriftMap()));
    }

    /// <summary>The density of the first position and momentum at four moments, above their marginals.</summary>
    public Chart Joint(Dynamics dynamics, EndProfile? final)
    {
        int[] moments = Moments(4);
        double[] Positions(int n) => portrait.States[n].Column(0);
        double[] Momenta(int n) => portrait.States[n].Column(portrait.Dimension);
        UniformGrid q = portrait.Axis with { Count = JointBins };
        UniformGrid p = Histogram.Bins(moments.SelectMany(n => Momenta(n).Take(RangeSamples)), JointBins);
        var maxwell = new Normal(0, Math.Sqrt(dynamics.InertiaOf(0) / dynamics.Beta));
        double[] wantedMomenta = Array.ConvertAll(p.Positions(), maxwell.Density);
        double[] wantedPositions = final?.Density(q.Positions()) ?? Histogram.Density(portrait.Wanted.Column(0), q);

        ChartPanel Both(int n)
        {
            double[,] density = Histogram.Density(Positions(n), Momenta(n), q, p);
            var map = new ChartMap("density", q.Positions(), p.Positions(), density);
            return new ChartPanel(Moment(times[n]), Name("q", 0), Name("p", 0)) { Map = map };
        }

        ChartPanel One(int n, string name, UniformGrid bins, double[] values, double[] wanted) =>
            new ChartPanel("", Name(name, 0), "density")
                .Reference(bins.Positions(), wanted, "final end")
                .Line(bins.Positions(), Histogram.Density(values, bins), "paths");

        ChartPanel[] panels =
        [
            .. moments.Select(Both),
            .. moments.Select(n => One(n, "q", q, Positions(n), wantedPositions)),
            .. moments.Select(n => One(n, "p", p, Momenta(n), wantedMomenta)),
        ];
        return new Chart("joint", moments.Length, panels) { PanelSize = (420, 300) };
    }

    public Chart Marginals()
    {
        IEnumerable<int> shown = Enumerable.Range(0, Math.Min(portrait.Dimension, MostMarginals));
        return new Chart("marginals", 4, shown.Select(axis => Marginal(axis))) { PanelSize = (400, 300) };
    }

    /// <summary>
    /// Each two of the first coordinates: the paths' ends below the diagonal, and the final end's own draws above it.
    /// </summary>
    public Chart Pairs()
    {
        const int MostPaired = 6;
        const int PairDots = 1000;
        int count = Math.Min(portrait.Dimension, MostPaired);
        double[][,] both = [portrait.States[^1], portrait.Wanted];
        ChartPanel Pair(int row, int column)
        {
            var panel = new ChartPanel("", Name("q", column), Name("q", row))
            {
                XLimits = Extent(both, column),
                YLimits = Extent(both, row),
            };
            (double[,] cloud, int colour) = row > column ? (both[0], Colours.Result) : (both[1], Colours.Reference);
            double[] Some(int coordinate) => [.. cloud.Column(coordinate).Take(PairDots)];
            return panel.Add(SeriesStyle.Cloud, Some(column), Some(row), colour: colour);
        }

        IEnumerable<ChartPanel> panels =
            from row in Enumerable.Range(0, count)
            from column in Enumerable.Range(0, count)
            select row == column ? Marginal(row, withInitial: false) : Pair(row, column);
        return new Chart("pairs", count, panels) { PanelSize = (300, 260) };
    }

    /// <summary>The paths over the final end: in two coordinates, and if there are more, on the main axes.</summary>
    public Chart Projections()
    {
        List<ChartPanel> panels = [.. Views(rows => rows, Name("q", 0), Name("q", 1))];
        if (portrait.Dimension > 2)
        {
            panels.AddRange(Views(portrait.MainPlane(), "main axis 1", "main axis 2"));
        }

        return new Chart("projections", 3, panels) { PanelSize = (460, 420) };
    }

    private static double[] Dots(double[,] cloud, int coordinate) => [.. cloud.Column(coordinate).Take(MostDots)];

    private static (double Low, double High) Extent(IEnumerable<double[,]> clouds, int coordinate)
    {
        UniformGrid range = Histogram.Bins(clouds.SelectMany(cloud => Dots(cloud, coordinate)), 2);
        return (range.Low, range.High);
    }

    private IEnumerable<ChartPanel> Views(Func<double[,], double[,]> project, string x, string y)
    {
        int[] moments = Moments(3);
        double[][,] clouds = Array.ConvertAll(moments, n => project(portrait.States[n]));
        double[,] wanted = project(portrait.Wanted);
        foreach ((int n, double[,] cloud) in moments.Zip(clouds))
        {
            var panel = new ChartPanel(Moment(times[n]), x, y)
            {
                XLimits = Extent(clouds.Append(wanted), 0),
                YLimits = Extent(clouds.Append(wanted), 1),
            };
            panel.Add(SeriesStyle.Cloud, Dots(cloud, 0), Dots(cloud, 1), "paths");
            yield return panel.Add(SeriesStyle.Cloud, Dots(wanted, 0), Dots(wanted, 1), "final end", Colours.Reference);
        }
    }

    private string Name(string vector, int coordinate)
    {
        if (names is null)
        {
            return IsLine ? vector : $"{vector}{coordinate + 1}";
        }

        return vector == "q" ? names[coordinate] : $"{vector}_{names[coordinate]}";
    }

    /// <summary>Evenly spread places among the portrait's times, with the first and the last.</summary>
    private int[] Moments(int count) =>
        [.. Enumerable.Range(0, count).Select(i => i * (portrait.Times.Length - 1) / (count - 1))];

    private double[] VisitedGradient(int n)
    {
        double[] gradient = [.. axis.Select((_, i) => portrait.Gradient[n, i])];
        return gradient[portrait.Visited(n)];
    }

    private ChartPanel DensityMap(string title) =>
        new(title, "t", Name("q", 0))
        {
            Map = new ChartMap("density", times, axis, (n, i) => portrait.Densities[n][i]),
        };

    private ChartPanel DriftMap()
    {
        Range[] visited = [.. portrait.Times.Select((_, n) => portrait.Visited(n))];
        double Shown(int n, int i) =>
            i >= visited[n].Start.Value && i < visited[n].End.Value ? portrait.Gradient[n, i] : double.NaN;
        var map = new ChartMap(ForceName, times, axis, Shown) { IsSigned = true };
        return new ChartPanel($"{ForceName} where the paths go", "t", Name("q", 0)) { Map = map };
    }

    private ChartPanel Marginal(int coordinate, bool withInitial = true)
    {
        double[] initial = portrait.States[0].Column(coordinate);
        double[] reached = portrait.States[^1].Column(coordinate);
        double[] wanted = portrait.Wanted.Column(coordinate);

        // The best number of bins grows as the cube root of the number of samples.
        int count = (int)Math.Clamp(3 * Math.Cbrt(wanted.Length), 12, 80);
        double[][] all = withInitial ? [initial, reached, wanted] : [reached, wanted];
        UniformGrid bins = Histogram.Bins(all.SelectMany(values => values.Take(RangeSamples)), count);
        double[] q = bins.Positions();
        var panel = new ChartPanel(IsLine ? "the ends" : "", Name("q", coordinate), "density");
        if (withInitial)
        {
            panel.Add(SeriesStyle.Dashed, q, Histogram.Density(initial, bins), "initial", Colours.Background);
        }

        return panel
            .Reference(q, Histogram.Density(wanted, bins), "wanted")
            .Line(q, Histogram.Density(reached, bins), "reached");
    }
}
