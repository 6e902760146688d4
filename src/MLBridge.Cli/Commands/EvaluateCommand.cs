using System.CommandLine;
using System.Text;
using Microsoft.Extensions.Logging;
using MLBridge.Cli.Plots;
using MLBridge.Evaluation;
using MLBridge.Platform;
using MLBridge.Runs;
using MLBridge.Tables;

namespace MLBridge.Cli;

internal sealed class EvaluateCommand : Verb
{
    private readonly Argument<string> run;
    private readonly Option<bool> json;
    private readonly Option<int?> paths;
    private readonly Option<string?> output;
    private readonly ComputeFlags compute;

    public EvaluateCommand()
        : base(
            "evaluate",
            "Report a run's cost and terminal error with their uncertainty, and draw its plots.",
            "evaluate checkpoints/example\nevaluate checkpoints/example --json"
        )
    {
        run = AddArgument("RUN", "The folder that 'train' made.");
        json = AddOption<bool>("--json", null, "Print the report as JSON.");
        paths = AddOption<int?>(
            "--paths",
            "N",
            "The number of paths, where no grid can be used. Default: a few seconds' worth."
        );
        output = AddOption<string?>("--out", "FOLDER", "Where the report and the plots go. Default: RUN/report.");
        compute = AddCompute();
    }

    public static void Evaluate(
        Session session,
        string run,
        ComputeFlags compute,
        int? paths,
        bool json,
        string? output = null
    )
    {
        using Bridge bridge = session.Open(run, compute, alone: true);
        Subject subject = bridge.Result.Subject;
        ulong seed = (ulong)session.Requested(compute).Seed;
        var report = new Report(subject, bridge.Result.Record, bridge.Assessment, paths, seed);
        session.Out.Write(json ? ReportText.Json(report) : ReportText.Plain(report));
        session.Out.Flush();

        string folder = output ?? RunFolder.Open(run).ReportPath;
        try
        {
            OutputFile.Write(Path.Join(folder, "report.json"), stream =>
                stream.Write(Encoding.UTF8.GetBytes(ReportText.Json(report)))
            );
            foreach ((string name, Figure figure) in ReportFigures.All(subject, report))
            {
                figure.Save(Path.Join(folder, name + ".png"));
            }

            session.Logger.LogInformation("the report and its plots are in {Folder}", folder);
            Figure.WarnWithoutFont(session.Logger);
        }
        catch (Exception error) when (output is null && error is IOException or InputException)
        {
            // Someone else's run can be evaluated, though not written to.
            session.Logger.LogWarning(
                "the plots were not saved in {Folder}: {Cause}. Name another folder with --out.",
                folder,
                DurableFile.Cause(error.InnerException ?? error)
            );
        }
    }

    public override void Run(Session session) =>
        Evaluate(
            session,
            session.Get(run),
            compute,
            session.Get(paths) is { } count ? Guard.Between(count, 100, 20_000_000, paths.Name) : null,
            session.Get(json),
            session.Get(output)
        );
}
