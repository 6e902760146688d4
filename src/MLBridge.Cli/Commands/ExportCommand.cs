using System.CommandLine;
using Microsoft.Extensions.Logging;

namespace MLBridge.Cli;

internal sealed class ExportCommand : Verb
{
    private readonly Argument<string> run;
    private readonly Option<ExportFormat?> format;
    private readonly Option<string?> output;
    private readonly Option<int?> times;
    private readonly Option<double?> rate;
    private readonly Option<int?> points;
    private readonly Option<double?> low;
    private readonly Option<double?> high;
    private readonly Option<bool> withPotential;
    private readonly ComputeFlags compute;

    public ExportCommand()
        : base(
            "export",
            "Write the trained protocol for use elsewhere.",
            "export checkpoints/example --out protocol.onnx\n"
                + "export checkpoints/example --format csv --times 51 --low -2 --high 3"
        )
    {
        run = AddArgument("RUN", "A run folder.");
        format = AddOption<ExportFormat?>(
            "--format",
            null,
            "A model from (t, q) to ∇U, the weights, or a table of ∇U and U or of the knobs. "
                + "By default, as the extension of --out says."
        );
        output = AddOption<string?>(
            "--out",
            "FILE",
            "The file to write. By default a table goes to standard output, and the others into the run folder."
        );
        times = AddOption<int?>("--times", "N", "A table's number of times, from the start to the end.");
        rate = AddOption<double?>(
            "--rate",
            "HZ",
            "Make the table for a device that holds each row, with these many in a unit of time, and give the error."
        );
        points = AddOption<int?>("--points", "N", "A table's number of positions along each coordinate.");
        low = AddOption<double?>("--low", "Q", "Where a table starts. By default it covers the paths.");
        high = AddOption<double?>("--high", "Q", "Where a table ends.");
        withPotential = AddOption<bool>("--with-potential", null, "Give the ONNX model U as a second output.");
        compute = AddCompute(seed: false);
    }

    private enum ExportFormat
    {
        Onnx,
        Safetensors,
        Csv,
    }

    public override void Run(Session session)
    {
        ExportFormat chosen = ChooseFormat(session);
        var grid = new GridOptions
        {
            Times = session.Get(times),
            Points = session.Get(points),
            Low = session.Get(low),
            High = session.Get(high),
        };
        if (chosen != ExportFormat.Csv && grid is not { Times: null, Points: null, Low: null, High: null })
        {
            throw new UsageException(
                "--times, --points, --low and --high shape a table. Remove them, or use --format csv."
            );
        }

        double? deviceRate = session.Get(rate);
        if (deviceRate is not null && chosen != ExportFormat.Csv)
        {
            throw new UsageException("--rate shapes a table. Remove it, or use --format csv.");
        }

        bool addsPotential = session.Get(withPotential);
        if (addsPotential && chosen != ExportFormat.Onnx)
        {
            throw new UsageException(
                "--with-potential adds an output to an ONNX model. Remove it, or use --format onnx."
            );
        }

        using Bridge bridge = Bridge.Open(session.Get(run), compute.Read(session));
        string? path = session.Get(output);
        if (deviceRate is { } rowsPerTime)
        {
            HeldProtocol held = bridge.Hold(rowsPerTime, grid);
            session.Write(held.Table, path);
            session.Logger.LogInformation("With each row held until the next: {Figures}.", held);
        }
        else if (chosen == ExportFormat.Csv)
        {
            session.Write(bridge.Tabulate(grid), path);
        }
        else
        {
            path ??= Path.Join(session.Get(run), $"protocol.{chosen.ToString().ToLowerInvariant()}");
            SafeFiles.Write(path, chosen == ExportFormat.Onnx ? bridge.ToOnnx(addsPotential) : bridge.ToSafetensors());
        }

        if (chosen == ExportFormat.Csv && bridge.Problem.Knobs.Count == 0)
        {
            session.Logger.LogInformation(
                "The potential jumps from the initial one to the table's first time, and from its last to the final "
                    + "one. The table alone leaves out the work of both jumps."
            );
        }

        if (path is not null)
        {
            session.Logger.LogInformation("Wrote {Path}.", path);
        }
    }

    private static ExportFormat? FormatOf(string? path) =>
        Path.GetExtension(path)?.ToUpperInvariant() switch
        {
            ".ONNX" => ExportFormat.Onnx,
            ".SAFETENSORS" => ExportFormat.Safetensors,
            ".CSV" or ".NPY" or ".NPZ" or ".XLSX" or ".GZ" => ExportFormat.Csv,
            _ => null,
        };

    private ExportFormat ChooseFormat(Session session)
    {
        string? path = session.Get(output);
        ExportFormat? named = session.Get(format);
        ExportFormat? implied = FormatOf(path);
        if (named is not null && implied is not null && named != implied)
        {
            throw new UsageException(
                $"{path}: the extension belongs to another format than --format. Change one of them."
            );
        }

        return named
            ?? implied
            ?? throw new UsageException("no format is given. Add --format onnx, safetensors or csv.");
    }
}
