using System.CommandLine;
using System.CommandLine.Help;
using Microsoft.Extensions.Logging;
using MLBridge.Platform;

namespace MLBridge.Cli;

/// <summary>The program: finds the command, runs it, and turns whatever goes wrong into one line and an exit code.</summary>
internal static class App
{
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

    public static int Run(string[] args, Terminal terminal, Launcher? launcher = null)
    {
        bool leads = launcher is null or { Rank: 0 }, traces = Environment.GetEnvironmentVariable(Failure.TraceVariable) is "1";
        terminal = leads ? terminal : terminal with { Out = TextWriter.Null };

        // Every rank would give the same notes and warnings.
        using var logger = new LineLogger(terminal.Error, leads ? LogLevel.Information : LogLevel.Error);
        Mpi? job = null;
        Failure? failure = null;
        try
        {
            ParseResult parsed = Root().Parse(args.Length == 0 ? ["--help"] : args, new ParserConfiguration { ResponseFileTokenReplacer = null });
            if (parsed.Errors.Count > 0)
            {
                throw Usage.Mistake(parsed);
            }

            if (parsed.Action is not null || parsed.CommandResult.Command is not Verb verb)
            {
                parsed.Invoke(new InvocationConfiguration { Output = terminal.Out, Error = terminal.Error, EnableDefaultExceptionHandler = false });
            }
            else if (leads || verb.IsSpread)
            {
                job = launcher is not null && verb.IsSpread ? Mpi.Join(launcher) : null;
                verb.Run(new Session(parsed, terminal, logger, job));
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

        void Report() => logger.Log(failure!.Level, "{Message}", job is { Rank: > 0 } ? $"rank {job.Rank}: {failure.Message}" : failure.Message);
        if (job is not null)
        {
            if (traces)
            {
                logger.LogInformation("mpi: {Calls} calls, {Bytes} bytes, {Seconds:F3} s", job.Traffic.Calls, job.Traffic.Bytes, job.Traffic.Seconds);
            }

            return job.Finish(failure?.ExitCode ?? 0, Report);
        }

        if (failure is not null)
        {
            // Without MPI the ranks cannot agree who speaks. A launcher ends the job when one process fails, so the
            // others let rank 0 go first; they are heard only if the failure was not its own too.
            Thread.Sleep(leads ? 0 : 5000);
            Report();
        }

        return failure?.ExitCode ?? 0;
    }

    private static Command Root()
    {
        // RootCommand would take its name from the assembly, not from the installed tool.
        var help = new HelpOption { Recursive = true };
        help.Action = new Usage((HelpAction)help.Action!);
        var root = new Command("mlbridge", "Learns Schrödinger bridges: the least-cost force that steers a noisy system from one distribution to another.")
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
