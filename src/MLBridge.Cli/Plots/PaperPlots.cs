using System.Globalization;
using MathNet.Numerics.LinearAlgebra;
using MLBridge.Paper;

namespace MLBridge.Cli.Plots;

/// <summary>Draws the paper's figures from their numbers, each over its reference. Bands are two standard errors wide on each side.</summary>
internal static class PaperPlots
{
    public static Figure Relaxation(PaperFigure data) =>
        new(
            2,
            [
                .. data.Times.Select(time =>
                {
                    double[] q = data["q", time];
                    Panel panel = At(time, "density")
                        .Reference(q, data["reference", time], Label(data, time, "grid solution"))
                        .Line(q, data["proximal", time], Label(data, time, "proximal"), colour: 2, width: 1.5f)
                        .Line(q, data["girsanov_smoothed", time], Label(data, time, "Girsanov"), dashed: true);
                    panel.X.Limits = (-4, 4);
                    return time == data.Times[^1]
                        ? panel.Line(q, data["equilibrium", time], "equilibrium", colour: 6, width: 1)
                        : panel;
                }),
            ]
        )
        {
            PanelSize = (620, 400),
        };

    public static Figure Density(PaperFigure data) =>
        new(
            3,
            [
                .. data.Times.Select(time =>
                    Compared(data, time, "density", "girsanov", "free paths")
                        .Line(
                            data["q", time],
                            data["steered", time],
                            Label(data, time, "steered paths"),
                            colour: 2,
                            width: 1.5f
                        )
                ),
            ]
        );

    public static Figure ValueGradient(PaperFigure data) =>
        new(3, [.. data.Times.Select(time => Compared(data, time, "∇V", "bel", "BEL"))]);

    public static Figure Stationarity(PaperFigure data) =>
        new(1, Compared(data, 0, "∇U", "bel", "from ∇V by BEL")) { PanelSize = (720, 500) };

    /// <summary>A row for each time: the joint density and its two marginals.</summary>
    public static Figure JointDensity(PaperFigure data) =>
        new(
            3,
            [
                .. data.Times.SelectMany(time =>
                {
                    double[] q = [.. data["q", time].Distinct()],
                        p = [.. data["p", time].Distinct()];
                    Panel Marginal(string axis, double[] nodes, Func<double[], IEnumerable<double>> pick) =>
                        At(time, "density", axis)
                            .Reference(
                                nodes,
                                [.. pick(data[axis + "_forward", time])],
                                Label(data, time, "forward paths")
                            )
                            .Line(
                                nodes,
                                [.. pick(data[axis + "_marginal", time])],
                                Label(data, time, "Girsanov"),
                                dashed: true
                            );
                    return new[]
                    {
                        new Panel(
                            string.Create(CultureInfo.InvariantCulture, $"joint density, t = {time}"),
                            "q",
                            "p"
                        ).Map(
                            q,
                            p,
                            CreateMatrix.DenseOfRowArrays(data["girsanov", time].Chunk(p.Length)).ToArray(),
                            ""
                        ),
                        Marginal("q", q, column => column.Chunk(p.Length).Select(row => row[0])),
                        Marginal("p", p, column => column.Take(p.Length)),
                    };
                }),
            ]
        )
        {
            PanelSize = (480, 280),
        };

    /// <summary>The final density, then the force at each time.</summary>
    public static Figure Trained(PaperFigure data)
    {
        Panel Draw(double time, string quantity, string axis, bool labelled)
        {
            double[] q = data["q", time];
            Panel panel = At(time, axis).Reference(q, data["reference" + quantity, time], labelled ? "exact" : null);
            if (data.Columns.Contains("published" + quantity))
            {
                panel.Line(
                    q,
                    data["published" + quantity, time],
                    labelled ? "paper's schedule" : null,
                    colour: 2,
                    width: 1.5f
                );
            }

            return panel.Line(q, data["trained" + quantity, time], labelled ? "default training" : null, dashed: true);
        }

        return new(
            4,
            [
                Draw(data.Times[^1], "_density", "density", false),
                .. data.Times.Select(time => Draw(time, "_grad_u", "∇U", time == 0)),
            ]
        );
    }

    private static Panel At(double time, string y, string x = "q") =>
        new(string.Create(CultureInfo.InvariantCulture, $"t = {time}"), x, y);

    /// <summary>Only the first panel has a legend.</summary>
    private static string? Label(PaperFigure data, double time, string text) => time == data.Times[0] ? text : null;

    private static Panel Compared(PaperFigure data, double time, string axis, string column, string label) =>
        At(time, axis)
            .Reference(data["q", time], data["reference", time], Label(data, time, "exact"))
            .Band(data["q", time], data[column, time], [.. data[column + "_error", time].Select(error => 2 * error)])
            .Line(data["q", time], data[column, time], Label(data, time, label), dashed: true);
}
