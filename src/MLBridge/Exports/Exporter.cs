using MLBridge.Evaluation;
using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.Tables;
using MLBridge.Text;
using static TorchSharp.torch;

namespace MLBridge.Exports;

internal enum ExportFormat
{
    Onnx,
    Safetensors,
    Csv,
}

/// <summary>Writes a trained protocol in any of the formats that docs/export.md describes.</summary>
/// <param name="result">Holds the protocol.</param>
/// <param name="gradient">Its ∇U for times and rows of positions, in the user's units.</param>
internal sealed class Exporter(TrainingResult result, Func<double[], double[,], double[,]> gradient)
{
    /// <summary>A table's number of times, or null for the default.</summary>
    public int? Times { get; init; }

    /// <summary>A table's number of positions along each coordinate.</summary>
    public int? Points { get; init; }

    /// <summary>Where a table starts along every coordinate.</summary>
    public double? Low { get; init; }

    /// <summary>Where it ends.</summary>
    public double? High { get; init; }

    private Units Units => result.Solution.Units;

    public static ExportFormat? FormatOf(string? path) =>
        Path.GetExtension(path)?.ToUpperInvariant() switch
        {
            ".ONNX" => ExportFormat.Onnx,
            ".SAFETENSORS" => ExportFormat.Safetensors,
            ".CSV" or ".NPY" or ".NPZ" or ".XLSX" or ".GZ" => ExportFormat.Csv,
            _ => null,
        };

    /// <summary>Writes the file. Only a table may have no path, and then goes to standard output.</summary>
    public void Write(ExportFormat format, string? path, TextWriter stdout)
    {
        if (format == ExportFormat.Csv)
        {
            int dimension = Units.Dimension;
            var grid = new ProtocolGrid(
                Units.Horizon,
                Times ?? (dimension == 1 ? 201 : 51),
                Box(),
                Points
                    ?? dimension switch
                    {
                        1 => 401,
                        2 => 61,
                        _ => 21,
                    }
            );
            TableWriter.Write(
                path,
                stdout,
                grid.Columns,
                grid.Tabulate(
                    (time, positions) => gradient([.. Enumerable.Repeat(time, positions.GetLength(0))], positions)
                )
            );
            return;
        }

        byte[] bytes =
            format == ExportFormat.Onnx
                ? OnnxExport.Encode(result.Solution.Drift.Force, Units, Metadata())
                : SafetensorsExport.Encode(result.Solution.Drift.state_dict(), Metadata());
        OutputFile.Write(path!, stream => stream.Write(bytes));
    }

    private Dictionary<string, string> Metadata() =>
        new()
        {
            ["horizon"] = NumberText.Format(Units.Horizon),
            ["centre"] = $"[{string.Join(", ", Units.Centre.Select(NumberText.Format))}]",
            ["length"] = NumberText.Format(Units.Length),
            ["force"] = NumberText.Format(Units.Force),
            ["converged"] = result.Assessment.Verdict == Verdict.Converged ? "true" : "false",
            ["verdict"] = result.Assessment.Verdict.Key(),
        };

    /// <summary>
    /// By default, the span of many simulated paths and a margin, rounded outward. The ends alone would not do: on the
    /// way, a bridge can be far wider than either.
    /// </summary>
    private (double Low, double High)[] Box()
    {
        const int Paths = 4096,
            Looks = 16;
        const double Margin = 0.15;
        using var scope = NewDisposeScope();
        double[] looks = [.. Enumerable.Range(0, Looks + 1).Select(n => (double)n / Looks)];
        Tensor states = result
            .Solution.Simulation()
            .Follow(result.Solution.Initial.Draw(Paths, 1), looks, 2)
            .narrow(2, 0, Units.Dimension);
        double[,] extremes = Units.ToUser(stack([states.amin([0, 1]), states.amax([0, 1])]).ToRows());
        return
        [
            .. Enumerable
                .Range(0, Units.Dimension)
                .Select(axis =>
                {
                    if ((Low is null || High is null) && !double.IsFinite(extremes[1, axis] - extremes[0, axis]))
                    {
                        throw new InputException(
                            "the paths do not stay finite, so they give no range. Give --low and --high."
                        );
                    }

                    double span = extremes[1, axis] - extremes[0, axis],
                        round = Math.Pow(10, Math.Floor(Math.Log10(span / 4)));
                    double low = Low ?? Math.Floor((extremes[0, axis] - (Margin * span)) / round) * round;
                    double high = High ?? Math.Ceiling((extremes[1, axis] + (Margin * span)) / round) * round;
                    return low < high
                        ? (low, high)
                        : throw new InputException(
                            FormattableString.Invariant(
                                $"the table would run from {low:G6} to {high:G6}. Give --low below --high."
                            )
                        );
                }),
        ];
    }
}
