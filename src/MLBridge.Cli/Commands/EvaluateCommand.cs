using System.CommandLine;
using System.Text;
using Microsoft.Extensions.Logging;
using MLBridge.Cli.Plots;

namespace MLBridge.Cli;

internal sealed class EvaluateCommand : Verb
{
    private const int FewestPaths = 100;
    private const int MostPaths = 20_000_000;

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
        using Bridge bridge = Bridge.Open(run, compute.Read(session, alone: true));
        BridgeReport report = bridge.Evaluate(paths, compute.Seed(session));
        session.Out.Write(json ? report.ToJson() : report.ToString());
        session.Out.Flush();

        string folder = output ?? Path.Join(run, "report");
        try
        {
            Save(report, folder);
            session.Logger.LogInformation("the report and its plots are in {Folder}", folder);
            ChartPainter.WarnWithoutFont(session.Logger);
        }
        catch (Exception error) when (output is null && error is IOException or InputException)
        {
            // Someone else's run can be evaluated, though not written to.
            session.Logger.LogWarning(
                "the plots were not saved in {Folder}: {Cause}. Name another folder with --out.",
                folder,
                Cause(error.InnerException ?? error)
            );
        }
    }

    public override void Run(Session session)
    {
        int? count = session.GetBetween(paths, FewestPaths, MostPaths);
        Evaluate(session, session.Get(run), compute, count, session.Get(json), session.Get(output));
    }

    private static void Save(BridgeReport report, string folder)
    {
        SafeFiles.Write(Path.Join(folder, "report.json"), Encoding.UTF8.GetBytes(report.ToJson()));
        foreach (Chart chart in report.Charts())
        {
            ChartPainter.Save(chart, folder);
        }
    }

    /// <summary>The system's own words, without the path that .NET adds to them.</summary>
    private static string Cause(Exception error) =>
        error is UnauthorizedAccessException ? "permission denied" : error.Message.Split(" : '")[0].TrimEnd('.');
}
