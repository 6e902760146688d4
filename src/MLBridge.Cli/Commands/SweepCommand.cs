using System.CommandLine;
using System.Globalization;
using System.Text;
using Microsoft.Extensions.Logging;
using MLBridge.Cli.Plots;

namespace MLBridge.Cli;

internal sealed class SweepCommand : Verb
{
    public const string Word = "sweep";

    private const int MostJobs = 4096;

    private readonly Argument<string> config;
    private readonly Option<string[]> over;
    private readonly Option<string?> output;
    private readonly SetFlag settings;
    private readonly Option<int?> jobs;
    private readonly Option<int?> paths;
    private readonly Option<string?> plot;
    private readonly AxisFlag axes;
    private readonly ComputeFlags compute;

    public SweepCommand()
        : base(
            Word,
            "Train a run for each combination of values, and give one table and plot of their reports.",
            "sweep configs/landauer.yaml --over horizon=1,2,5,10,20 --plot work\n"
                + "sweep configs/paper.yaml --over dynamics.beta=1,2 --over seed=0..2"
        )
    {
        config = AddArgument("CONFIG", "A YAML or JSON file that states the problem.");
        over = AddOption<string[]>(
            "--over",
            "KEY=A,B,C",
            "A key of the config, or seed, and its values. Can be repeated.",
            required: true
        );
        output = AddOption<string?>(
            "--out",
            "FOLDER",
            "A new folder, or that of a sweep to go on with. Default: checkpoints/<name of the config>-sweep."
        );
        settings = new SetFlag(this);
        jobs = AddOption<int?>("--jobs", "N", "The runs at a time, which share the threads. Default: one a thread.");
        paths = AddOption<int?>("--paths", "N", "The number of paths of each report, as in 'evaluate'.");
        plot = AddOption<string?>("--plot", "LIST", "The figures of the reports to draw, such as work,heat.");
        axes = new AxisFlag(this);
        compute = AddCompute();
    }

    /// <summary>Of the tasks that a launcher has started, the first waits for all runs and prints the table.</summary>
    private static bool IsFirstTask => (MpiJob.Detect()?.Rank ?? Variable("SLURM_PROCID") ?? 0) == 0;

    public override void Run(Session session)
    {
        Sweep sweep = Sweep.Open(
            session.Get(config),
            session.Get(over)!,
            session.Get(output),
            settings.Assignments(session),
            compute.Read(session, threads: SweepWorker.Task?.Threads),
            session.Get(paths)
        );
        using (var interruption = new Interruption(session.Terminal))
        {
            if (SweepWorker.Task is { } task)
            {
                session.Terminal.Signals?.StopWithInput();
                sweep.Runs[task.Run].Train(Sketch.ToPng, interruption.Token);
                return;
            }

            Share(session, sweep, interruption.Token);
        }

        if (sweep.Runs.All(run => run.IsSettled))
        {
            Conclude(session, sweep);
        }
    }

    private static int? Variable(string name) =>
        int.TryParse(Environment.GetEnvironmentVariable(name), CultureInfo.InvariantCulture, out int value)
            ? value
            : null;

    private void Share(Session session, Sweep sweep, CancellationToken stop)
    {
        int cores = Math.Clamp(Variable("SLURM_CPUS_PER_TASK") ?? int.MaxValue, 1, Environment.ProcessorCount);
        int threads = compute.Read(session).Threads ?? cores;
        int left = sweep.Runs.Count(run => !run.IsSettled);
        int wanted = session.GetBetween(jobs, 1, MostJobs) ?? (sweep.Device == ComputeDevice.Cuda ? 1 : threads);
        int atOnce = Math.Max(1, Math.Min(wanted, left));
        if (IsFirstTask)
        {
            session.Logger.LogInformation(
                "sweeping {Folder}: {Left} of {Runs} runs are left, {Jobs} at a time",
                sweep.Folder,
                left,
                sweep.Runs.Count,
                atOnce
            );
        }

        var pool = new SweepPool(sweep, session, atOnce, threadsEach: Math.Max(1, threads / atOnce));
        pool.Run(waitsForOthers: IsFirstTask, stop);
    }

    private void Conclude(Session session, Sweep sweep)
    {
        string table = sweep.ToCsv();
        SafeFiles.Write(Path.Join(sweep.Folder, "results.csv"), Encoding.UTF8.GetBytes(table));
        if (IsFirstTask)
        {
            session.Out.Write(table);
            session.Out.Flush();
        }

        string[]? figures = session.Get(plot)?.Split(',', StringSplitOptions.TrimEntries);
        axes.Save(session, [sweep.ToChart(figures)], sweep.Axes, sweep.Folder);
        if (!IsFirstTask)
        {
            return;
        }

        session.Logger.LogInformation("results.csv and the plot are in {Folder}", sweep.Folder);
        int failed = sweep.Runs.Count(run => run.Result().Failure is not null);
        if (failed > 0)
        {
            throw new IncompleteException(
                $"{failed} of {sweep.Runs.Count} runs failed. The table says why, and the same command tries again."
            );
        }
    }
}
