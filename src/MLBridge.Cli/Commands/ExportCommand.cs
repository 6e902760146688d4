using System.CommandLine;
using Microsoft.Extensions.Logging;
using MLBridge.Exports;
using MLBridge.Text;

namespace MLBridge.Cli;

internal sealed class ExportCommand : Verb
{
    private readonly Argument<string> run;
    private readonly Option<ExportFormat?> format;
    private readonly Option<string?> output;
    private readonly Option<int?> times;
    private readonly Option<int?> points;
    private readonly Option<double?> low;
    private readonly Option<double?> high;
    private readonly ComputeFlags compute;

    public ExportCommand()
        : base(
            "export",
            "Write the trained protocol for use elsewhere.",
            "export checkpoints/example --out protocol.onnx\nexport checkpoints/example --format csv --times 51 --low -2 --high 3"
        )
    {
        run = AddArgument("RUN", "A run folder.");
        format = AddOption<ExportFormat?>(
            "--format",
            null,
            "A model from (t, q) to ∇U, the weights, or a table of ∇U and U. By default, as the extension of --out says."
        );
        output = AddOption<string?>(
            "--out",
            "FILE",
            "The file to write. By default a table goes to standard output, and the others into the run folder."
        );
        times = AddOption<int?>("--times", "N", "A table's number of times, from 0 to the horizon.");
        points = AddOption<int?>("--points", "N", "A table's number of positions along each coordinate.");
        low = AddOption<double?>("--low", "Q", "Where a table starts. By default it covers the paths.");
        high = AddOption<double?>("--high", "Q", "Where a table ends.");
        compute = AddCompute(seed: false);
    }

    public override void Run(Session session)
    {
        string? path = session.Get(output);
        ExportFormat? implied = Exporter.FormatOf(path);
        ExportFormat chosen = session.Get(format)
            ?? implied
            ?? throw new InputException("no format is given. Add --format onnx, safetensors or csv.");
        if (chosen != (implied ?? chosen))
        {
            throw UserText.Error(path!, "the extension belongs to another format than --format. Change one of them.");
        }

        if (
            chosen != ExportFormat.Csv
            && (session.Get(times) ?? session.Get(points) ?? session.Get(low) ?? session.Get(high)) is not null
        )
        {
            throw new InputException(
                "--times, --points, --low and --high shape a table. Remove them, or use --format csv."
            );
        }

        using Bridge bridge = session.Open(session.Get(run), compute);
        path ??=
            chosen == ExportFormat.Csv
                ? null
                : Path.Join(session.Get(run), $"protocol.{chosen.ToString().ToLowerInvariant()}");
        var exporter = new Exporter(bridge.Result, bridge.Gradient)
        {
            Times = session.Get(times),
            Points = session.Get(points),
            Low = session.Get(low),
            High = session.Get(high),
        };
        exporter.Write(chosen, path, session.Out);
        if (path is not null)
        {
            session.Logger.LogInformation("Wrote {Path}.", path);
        }
    }
}
