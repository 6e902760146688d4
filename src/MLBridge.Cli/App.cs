using System.CommandLine;
using System.CommandLine.Help;
using Microsoft.Extensions.Logging;
using MLBridge.Platform;
using MLBridge.Runs;

namespace MLBridge.Cli;

/// <summary>The program: runs the command, and turns whatever goes wrong into one line and an exit code.</summary>
internal static class App
{
    /// <summary>
    /// How long other ranks leave to rank 0 for reporting a failure, when there is no MPI to agree by.
    /// </summary>
    private static readonly TimeSpan LeadersHeadStart = TimeSpan.FromSeconds(5);

    /// <summary>The commands, in the order of the help.</summary>
    public static Verb[] Verbs() =>
        [
            new InitCommand(),
            new TrainCommand(),
            new ResumeCommand(),
            new EvaluateCommand(),
            new PredictCommand(),
            new SampleCommand(),
            new ExportCommand(),
            new DensityCommand(),
            new ValueCommand(),
            new ReferenceCommand(),
            new FiguresCommand(),
        ];

    /// <param name="args">The command line.</param>
    /// <param name="terminal">Where output goes.</param>
    /// <param name="surroundings">How the process was started; null for a command that is surely alone.</param>
    public static int Run(string[] args, Terminal terminal, Launcher.Surroundings? surroundings = null)
    {
        using var anyRank = new LineLogger(terminal.Error, LogLevel.Information);
        Launcher? launcher;
        try
        {
            launcher = surroundings is null ? null : Launcher.Detect(surroundings);
        }
        catch (InputException error)
        {
            anyRank.LogError("{Message}", error.Message);
            return Failure.BadInput;
        }

        if (launcher is null && surroundings is not null && Launcher.UnconnectedTasks(surroundings) is { } warning)
        {
            anyRank.LogWarning("{Message}", warning);
        }

        return RunAsRank(args, terminal, launcher, anyRank);
    }

    private static int RunAsRank(string[] args, Terminal terminal, Launcher? launcher, LineLogger anyRank)
    {
        bool leads = launcher is null or { Rank: 0 };
        bool traces = Environment.GetEnvironmentVariable(Failure.TraceVariable) is "1";
        terminal = leads ? terminal : terminal with { Out = TextWriter.Null };
        terminal.Signals?.Leads = leads;

        // Every rank would give the same notes and warnings.
        using var logger = new LineLogger(terminal.Error, leads ? LogLevel.Information : LogLevel.Error);
        Mpi? job = null;
        Failure? failure = null;
        try
        {
            using Heartbeat? heartbeat = leads && terminal.IsProcess ? new Heartbeat(logger) : null;
            ParseResult parsed = Parse(args);
            if (parsed.Action is not null || parsed.CommandResult.Command is not Verb verb)
            {
                parsed.Invoke(
                    new InvocationConfiguration
                    {
                        Output = terminal.Out,
                        Error = terminal.Error,
                        EnableDefaultExceptionHandler = false,
                    }
                );
            }
            else if (leads || verb.IsSpread)
            {
                job = launcher is not null && verb.IsSpread ? Mpi.Join(launcher) : null;
                RunVerb(verb, parsed, new Session(parsed, terminal, logger, job));
            }
            else if (launcher is { Rank: 1 })
            {
                anyRank.LogWarning(
                    "rank 0 alone runs '{Command}', and the others idle. If each has its own job, set {Switch}=0.",
                    verb.Name,
                    Launcher.SwitchVariable
                );
            }

            terminal.Out.Flush();
        }
        catch (Exception error)
        {
            failure = Failure.Of(error);
            if (traces)
            {
                terminal.Error.WriteLine(error);
            }
        }

        if (job is not null)
        {
            if (traces)
            {
                (long calls, long bytes, double seconds) = job.Traffic;
                logger.LogInformation("mpi: {Calls} calls, {Bytes} bytes, {Seconds:F3} s", calls, bytes, seconds);
            }

            string speaker = job.Rank > 0 ? $"rank {job.Rank}: " : "";
            return job.Finish(failure?.ExitCode ?? 0, () =>
                logger.Log(failure!.Level, "{Message}", speaker + failure.Message)
            );
        }

        if (failure is not null)
        {
            // Without MPI the ranks cannot agree who speaks. A launcher ends the job when one process fails, so the
            // others let rank 0 go first; they are heard only if the failure was not its own too.
            Thread.Sleep(leads ? TimeSpan.Zero : LeadersHeadStart);
            logger.Log(failure.Level, "{Message}", failure.Message);
        }

        return failure?.ExitCode ?? 0;
    }

    /// <exception cref="InputException">The command line has a mistake.</exception>
    public static ParseResult Parse(string[] args)
    {
        var literally = new ParserConfiguration { ResponseFileTokenReplacer = null };
        ParseResult parsed = Root().Parse(args.Length == 0 ? ["--help"] : args, literally);
        return parsed.Errors.Count == 0 ? parsed : throw Usage.Mistake(parsed);
    }

    private static void RunVerb(Verb verb, ParseResult parsed, Session session)
    {
        if (session.Ranks.Size > 1)
        {
            JobAgreement.Require(session.Ranks, parsed);
        }

        using var protection = new ProtectedFiles(CommandFiles.Inputs(parsed, withCheckpoints: true));
        CommandFiles.CheckOutput(parsed);
        verb.Run(session);
    }

    private static Command Root()
    {
        // RootCommand would take its name from the assembly, not from the installed tool.
        var help = new HelpOption { Recursive = true };
        help.Action = new Usage((HelpAction)help.Action!);
        var root = new Command(
            "mlbridge",
            "Learns Schrödinger bridges: "
                + "the least-cost force that steers a noisy system from one distribution to another."
        )
        {
            help,
            new VersionOption(),
        };
        foreach (Verb verb in Verbs())
        {
            root.Add(verb);
        }

        return root;
    }
}
