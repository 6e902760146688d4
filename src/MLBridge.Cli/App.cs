using System.CommandLine;
using System.CommandLine.Help;
using Microsoft.Extensions.Logging;

namespace MLBridge.Cli;

/// <summary>The program: runs the command, and turns whatever goes wrong into one line and an exit code.</summary>
internal sealed class App
{
    /// <summary>How long other ranks leave to rank 0 for reporting a failure, with no MPI to agree by.</summary>
    private static readonly TimeSpan LeadersHeadStart = TimeSpan.FromSeconds(5);

    private readonly Terminal terminal;
    private readonly MpiJob? job;
    private readonly LineLogger anyRank;
    private readonly LineLogger logger;
    private MpiJob? joined;

    private App(Terminal terminal, MpiJob? job, LineLogger anyRank)
    {
        this.job = job;
        this.anyRank = anyRank;
        this.terminal = Leads ? terminal : terminal with { Out = TextWriter.Null };
        terminal.Signals?.Leads = Leads;

        // Every rank would give the same notes and warnings.
        logger = anyRank.From(Leads ? LogLevel.Information : LogLevel.Error);
    }

    private static bool Traces => Environment.GetEnvironmentVariable(Failure.TraceVariable) is "1";

    private bool Leads => job is null or { Rank: 0 };

    /// <summary>The commands, in the order of the help.</summary>
    public static Verb[] Verbs() =>
        [
            new InitCommand(),
            new TrainCommand(),
            new ResumeCommand(),
            new SweepCommand(),
            new EvaluateCommand(),
            new PredictCommand(),
            new SampleCommand(),
            new FatesCommand(),
            new ExportCommand(),
            new DensityCommand(),
            new ValueCommand(),
            new ReferenceCommand(),
            new FiguresCommand(),
            new CheckDeviceCommand(),
        ];

    /// <summary>Runs a command line, and gives the exit code. Only a process of its own can be a rank.</summary>
    public static int Run(string[] args, Terminal terminal)
    {
        var anyRank = new LineLogger(terminal.Error, Traces ? LogLevel.Debug : LogLevel.Information);
        MpiJob? job;
        try
        {
            // The tasks of a sweep share its runs through their folder, and need no MPI.
            job = terminal.IsProcess && args is not [SweepCommand.Word, ..] ? MpiJob.Detect(anyRank) : null;
        }
        catch (InputException error)
        {
            anyRank.LogError("{Message}", error.Message);
            return Failure.BadInput;
        }

        var app = new App(terminal, job, anyRank);
        return app.Finish(app.Attempt(args));
    }

    /// <exception cref="UsageException">The command line has a mistake.</exception>
    public static ParseResult Parse(string[] args)
    {
        var literally = new ParserConfiguration { ResponseFileTokenReplacer = null };
        ParseResult parsed = Root().Parse(args.Length == 0 ? ["--help"] : args, literally);
        return parsed.Errors.Count == 0 ? parsed : throw Usage.Mistake(parsed);
    }

    private static Command Root()
    {
        // RootCommand would take its name from the assembly, not from the installed tool.
        var help = new HelpOption { Recursive = true };
        help.Action = new Usage((HelpAction)help.Action!);
        const string Description =
            "Learns Schrödinger bridges: "
            + "the least-cost force that steers a noisy system from one distribution to another.";
        var root = new Command("mlbridge", Description) { help, new VersionOption() };
        foreach (Verb verb in Verbs())
        {
            root.Add(verb);
        }

        return root;
    }

    /// <summary>Null if all went well.</summary>
    private Failure? Attempt(string[] args)
    {
        try
        {
            using Heartbeat? heartbeat = Leads && terminal.IsProcess ? new Heartbeat(logger) : null;
            Dispatch(args);
            terminal.Out.Flush();
            return null;
        }
        catch (Exception error)
        {
            if (Traces)
            {
                terminal.Error.WriteLine(error);
            }

            return Failure.Of(error);
        }
    }

    private void Dispatch(string[] args)
    {
        ParseResult parsed = Parse(args);
        if (parsed.Action is not null || parsed.CommandResult.Command is not Verb verb)
        {
            var streams = new InvocationConfiguration
            {
                Output = terminal.Out,
                Error = terminal.Error,
                EnableDefaultExceptionHandler = false,
            };
            parsed.Invoke(streams);
        }
        else if (Leads || verb.IsSpread)
        {
            RunVerb(verb, args, parsed);
        }
        else if (job is { Rank: 1 })
        {
            anyRank.LogWarning(
                "rank 0 alone runs '{Command}', and the others idle. If each has its own job, set MLBRIDGE_MPI=0.",
                verb.Name
            );
        }
    }

    private void RunVerb(Verb verb, string[] args, ParseResult parsed)
    {
        if (job is not null && verb.IsSpread)
        {
            job.Join();
            joined = job;
        }

        string[] inputs = [.. CommandWords.Inputs(parsed)];
        joined?.RequireSameWork(CommandWords.Settings(parsed), inputs);
        using IDisposable protection = SafeFiles.Protect(inputs);
        if (CommandWords.OutputFile(parsed) is { } output)
        {
            SafeFiles.RequireWritable(output);
        }

        verb.Run(new Session(args, parsed, terminal, logger, joined));
    }

    private int Finish(Failure? failure)
    {
        int exitCode = failure?.ExitCode ?? 0;
        void Report(string speaker) => logger.Log(failure!.Level, "{Message}", speaker + failure.Message);
        if (joined is not null)
        {
            return joined.Finish(exitCode, () => Report(joined.Rank > 0 ? $"rank {joined.Rank}: " : ""));
        }

        if (failure is not null)
        {
            // Without MPI the ranks cannot agree who speaks. A launcher ends the job when one process fails, so the
            // others let rank 0 go first; they are heard only if the failure was not its own too.
            Thread.Sleep(Leads ? TimeSpan.Zero : LeadersHeadStart);
            Report("");
        }

        return exitCode;
    }
}
