using System.CommandLine;
using System.Text;
using System.Text.Json;
using Microsoft.Extensions.Logging;

namespace MLBridge.Cli;

internal sealed class EvaluateCommand : Verb
{
    private const int FewestPaths = 100;
    private const int MostPaths = 20_000_000;

    private static readonly JsonSerializerOptions Indented = new() { WriteIndented = true, NewLine = "\n" };

    private readonly Argument<string> run;
    private readonly Option<bool> json;
    private readonly Option<int?> paths;
    private readonly Option<string?> against;
    private readonly Option<double?> time;
    private readonly Option<string[]> where = TableFlags.WhereOption();
    private readonly Option<string?> labels;
    private readonly Option<string?> output;
    private readonly AxisFlag axes;
    private readonly SetFlag settings;
    private readonly ComputeFlags compute;

    public EvaluateCommand()
        : base(
            "evaluate",
            "Report a run's cost, work and terminal error with their uncertainty, and draw its plots.",
            "evaluate checkpoints/example\nevaluate checkpoints/example --json"
        )
    {
        run = AddArgument("RUN", "The folder that 'train' made, or a config with a 'protocol' or a 'controls.table'.");
        json = AddOption<bool>("--json", null, "Print the report as JSON.");
        paths = AddOption<int?>(
            "--paths",
            "N",
            "The number of paths, where no grid can be used. Default: a few seconds' worth."
        );
        against = AddOption<string?>(
            "--against",
            "TABLE",
            "Give only the distance from these samples, which training never saw."
        );
        time = AddOption<double?>("--time", "T", "The time of the samples of --against.");
        Add(where);
        labels = AddOption<string?>("--labels", "COLUMN", "Also draw the paths over samples coloured by this column.");
        output = AddOption<string?>(
            "--out",
            "FOLDER",
            "Where the report and the plots go. Default: RUN/report; for a config, nowhere."
        );
        axes = new AxisFlag(this);
        settings = new SetFlag(this);
        compute = AddCompute();
    }

    public static void Evaluate(
        Session session,
        string run,
        ComputeFlags compute,
        AxisFlag axes,
        int? paths,
        bool json,
        string? output = null,
        string? labels = null
    )
    {
        using Bridge bridge = Bridge.Open(run, compute.Read(session, alone: true));
        Chart[] labelled = labels is null ? [] : [bridge.PathChart(labels)];
        BridgeReport report = bridge.Evaluate(paths, compute.Seed(session));
        session.Out.Write(json ? report.ToJson() : report.ToString());
        session.Out.Flush();

        string folder = output ?? Path.Join(run, "report");
        try
        {
            Save(report.ToJson(), folder);
            if (output is null)
            {
                LogReport(session, report, run);
            }

            axes.Save(session, [.. report.Charts(), .. labelled], bridge.Axes, folder);
            session.Logger.LogInformation("the report and its plots are in {Folder}", folder);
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
        if (!SampleCommand.IsConfig(session.Get(run)))
        {
            settings.RequireNone(session);
        }

        if (session.Get(against) is { } table)
        {
            Score(session, table);
            return;
        }

        if (session.Get(time) is not null || session.Get(where) is [_, ..])
        {
            throw new UsageException("--time and --where describe a table of samples. Give one with --against.");
        }

        int? count = session.GetBetween(paths, FewestPaths, MostPaths);
        if (SampleCommand.IsConfig(session.Get(run)))
        {
            EvaluateProtocol(session, count);
            return;
        }

        Evaluate(
            session,
            session.Get(run),
            compute,
            axes,
            count,
            session.Get(json),
            session.Get(output),
            session.Get(labels)
        );
    }

    private void EvaluateProtocol(Session session, int? count)
    {
        if (session.Get(labels) is not null)
        {
            throw new UsageException("--labels is for a trained run. Leave it out for a config.");
        }

        BridgeConfig config = settings.Load(session, session.Get(run));
        EnergyReport report = config.Evaluate(count, compute.Read(session, alone: true));
        session.Out.Write(session.Get(json) ? report.ToJson() : report.ToString());
        session.Out.Flush();
        if (session.Get(output) is { } folder)
        {
            Save(report.ToJson(), folder);
            axes.Save(session, report.Charts(), config.Axes, folder);
            session.Logger.LogInformation("the report and its plots are in {Folder}", folder);
        }
    }

    private void Score(Session session, string table)
    {
        double when = session.Get(time)
            ?? throw new UsageException("--against needs the time of its samples. Add --time.");
        if (session.Get(paths) is not null || (session.Get(output) ?? session.Get(labels)) is not null)
        {
            throw new UsageException(
                "--against prints one score, and makes no report. Leave out --paths, --labels and --out."
            );
        }

        using Bridge bridge = Bridge.Open(session.Get(run), compute.Read(session, alone: true));
        End unseen = bridge.ReadSnapshot(table, when, session.Get(where));
        SnapshotScore score = bridge.Score(unseen, when, compute.Seed(session));
        session.Out.Write(
            (session.Get(json) ? JsonSerializer.Serialize(score.ToNumbers(), Indented) : score.ToString()) + "\n"
        );
        session.Out.Flush();
    }

    private static void Save(string report, string folder) =>
        SafeFiles.Write(Path.Join(folder, "report.json"), Encoding.UTF8.GetBytes(report));

    private static void LogReport(Session session, BridgeReport report, string run)
    {
        try
        {
            report.LogTo(run);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            session.Logger.LogWarning("TensorBoard will miss the report: {Cause}.", Cause(error));
        }
    }

    /// <summary>The system's own words, without the path that .NET adds to them.</summary>
    private static string Cause(Exception error) =>
        error is UnauthorizedAccessException ? "permission denied" : error.Message.Split(" : '")[0].TrimEnd('.');
}
