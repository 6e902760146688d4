using static System.FormattableString;

namespace MLBridge.Paper;

/// <summary>Lays the paper's figures out, each over its reference.</summary>
internal static class PaperCharts
{
    /// <summary>The standard errors on each side of a curve that its band covers.</summary>
    private const double BandErrors = 2;

    public static Chart Relaxation(FigureTable data, string name)
    {
        ChartPanel At(double time)
        {
            Moment moment = new Moment(data, time, "density", limits: (-4, 4))
                .Reference("reference", "grid solution")
                .Add(SeriesStyle.Thin, "proximal", "proximal", Colours.SecondResult)
                .Add(SeriesStyle.Dashed, "girsanov_smoothed", "Girsanov");
            if (time == data.Times[^1])
            {
                double[] equilibrium = data["equilibrium", time];
                moment.Panel.Add(SeriesStyle.Thin, data["q", time], equilibrium, "equilibrium", Colours.Background);
            }

            return moment.Panel;
        }

        return new Chart(name, 2, data.Times.Select(At)) { PanelSize = (620, 400) };
    }

    public static Chart Density(FigureTable data, string name)
    {
        ChartPanel At(double time) =>
            new Moment(data, time, "density")
                .Compare("girsanov", "free paths")
                .Add(SeriesStyle.Thin, "steered", "steered paths", Colours.SecondResult)
                .Panel;
        return new Chart(name, 3, data.Times.Select(At));
    }

    public static Chart ValueGradient(FigureTable data, string name) =>
        new(name, 3, data.Times.Select(time => new Moment(data, time, "∇V").Compare("bel", "BEL").Panel));

    public static Chart Stationarity(FigureTable data, string name) =>
        new(name, 1, new Moment(data, 0, "∇U").Compare("bel", "from ∇V by BEL").Panel) { PanelSize = (720, 500) };

    /// <summary>A row for each time: the joint density and its two marginals.</summary>
    public static Chart JointDensity(FigureTable data, string name) =>
        new(name, 3, data.Times.SelectMany(time => JointRow(data, time))) { PanelSize = (480, 280) };

    /// <summary>The final density, then the force at each time.</summary>
    public static Chart Trained(FigureTable data, string name)
    {
        ChartPanel At(double time, string quantity, string axis)
        {
            Moment moment = new Moment(data, time, axis).Reference("reference" + quantity, "exact");
            if (data.Columns.Contains("published" + quantity))
            {
                moment.Add(SeriesStyle.Thin, "published" + quantity, "paper's schedule", Colours.SecondResult);
            }

            return moment.Add(SeriesStyle.Dashed, "trained" + quantity, "default training").Panel;
        }

        IEnumerable<ChartPanel> forces = data.Times.Select(time => At(time, "_grad_u", "∇U"));
        return new Chart(name, 4, forces.Prepend(At(data.Times[^1], "_density", "density")));
    }

    /// <summary>In the table, the momenta run fastest.</summary>
    private static ChartPanel[] JointRow(FigureTable data, double time)
    {
        double[] q = [.. data["q", time].Distinct()];
        double[] p = [.. data["p", time].Distinct()];
        double[] joint = data["girsanov", time];

        ChartPanel Marginal(string axis, double[] nodes, int stride)
        {
            double[] AtNodes(string ending)
            {
                double[] column = data[axis + ending, time];
                return [.. nodes.Select((_, i) => column[i * stride])];
            }

            return new ChartPanel(Invariant($"t = {time}"), axis, "density")
                .Reference(nodes, AtNodes("_forward"), "forward paths")
                .Add(SeriesStyle.Dashed, nodes, AtNodes("_marginal"), "Girsanov");
        }

        var map = new ChartPanel(Invariant($"joint density, t = {time}"), "q", "p")
        {
            Map = new ChartMap("density", q, p, (i, j) => joint[(i * p.Length) + j]),
        };
        return [map, Marginal("q", q, stride: p.Length), Marginal("p", p, stride: 1)];
    }

    /// <summary>A panel of columns against q, at one time.</summary>
    private sealed class Moment(FigureTable data, double time, string quantity, (double, double)? limits = null)
    {
        public ChartPanel Panel { get; } = new(Invariant($"t = {time}"), "q", quantity) { XLimits = limits };

        public Moment Add(SeriesStyle style, string column, string label, int colour = Colours.Result)
        {
            Panel.Add(style, data["q", time], data[column, time], label, colour);
            return this;
        }

        public Moment Reference(string column, string label) =>
            Add(SeriesStyle.Reference, column, label, Colours.Reference);

        /// <summary>An estimate with its band, over the exact curve.</summary>
        public Moment Compare(string column, string label)
        {
            Reference("reference", "exact");
            double[] estimate = data[column, time];
            Panel.Add(
                new ChartSeries(SeriesStyle.Dashed, data["q", time], estimate, label, Colours.Result)
                {
                    HalfWidths = Array.ConvertAll(data[column + "_error", time], error => BandErrors * error),
                }
            );
            return this;
        }
    }
}
