using System.Diagnostics;
using System.Globalization;
using Microsoft.Extensions.Logging;
using Spectre.Console;

namespace MLBridge.Cli;

/// <summary>Shows phase, error and time left: as a bar on a terminal, and otherwise as a line now and then.</summary>
internal sealed class ProgressView(Session session, string errorName)
{
    private readonly Stopwatch clock = Stopwatch.StartNew();
    private TrainingProgress? last;
    private (double At, int Iteration) phaseBegan;
    private double lastAt,
        printedAt,
        secondsPerIteration;

    /// <summary>Runs training, which reports each iteration to the action that it is given.</summary>
    public void Show(Action<Action<TrainingProgress>> train)
    {
        if (session.Terminal.IsInteractive && session.Ranks.Size == 1)
        {
            ShowBar(train);
            return;
        }

        train(progress =>
        {
            bool newPhase = progress.Phase != last?.Phase;
            string text = Describe(progress);
            if (newPhase || lastAt - printedAt > Math.Clamp(lastAt / 10, 2, 60))
            {
                printedAt = lastAt;
                session.Logger.LogInformation(
                    "iteration {Iteration}/{Planned}  {Progress}",
                    progress.Iteration,
                    progress.PlannedIterations,
                    text
                );
            }
        });
    }

    private void ShowBar(Action<Action<TrainingProgress>> train)
    {
        IAnsiConsole console = AnsiConsole.Create(
            new AnsiConsoleSettings
            {
                Out = new AnsiConsoleOutput(session.Terminal.Error),
                Interactive = InteractionSupport.Yes,
            }
        );
        session.Logger.Redirect = line => console.Write(new Spectre.Console.Text(line + "\n"));
        try
        {
            // Refreshed by hand: a thread that allocates would meet the race that SharedArithmetic describes.
            console
                .Progress()
                .AutoRefresh(false)
                .AutoClear(true)
                .Columns(new ProgressBarColumn { Width = 16 }, new TaskDescriptionColumn())
                .Start(context =>
                {
                    ProgressTask bar = context.AddTask("starting");
                    context.Refresh();
                    train(progress =>
                    {
                        // The plan can grow, and a bar that was once full would stay finished.
                        (bar.MaxValue, bar.Value) = (progress.PlannedIterations + 0.01, progress.Iteration);
                        bar.Description = Markup.Escape(Describe(progress));
                        if (lastAt - printedAt > 0.1)
                        {
                            printedAt = lastAt;
                            session.Logger.Show(() =>
                            {
                                // The heartbeat may have written on the line below the bar.
                                session.Terminal.Error.Write("\r\e[K");
                                context.Refresh();
                            });
                        }
                    });
                });
        }
        finally
        {
            session.Logger.Redirect = null;
        }
    }

    private string Describe(TrainingProgress progress)
    {
        // Phases differ in pace, and the first iteration of each also pays for compilation.
        double now = clock.Elapsed.TotalSeconds;
        if (progress.Phase != last?.Phase)
        {
            phaseBegan = (now, progress.Iteration);
        }
        else
        {
            secondsPerIteration = (now - phaseBegan.At) / (progress.Iteration - phaseBegan.Iteration);
        }

        (last, lastAt) = (progress, now);
        var left = TimeSpan.FromSeconds(
            Math.Ceiling(secondsPerIteration * (progress.PlannedIterations - progress.Iteration))
        );
        string time =
            secondsPerIteration == 0
                ? ""
                : string.Create(CultureInfo.InvariantCulture, $"  {(int)left.TotalMinutes}:{left.Seconds:00} left");
        string error = double.IsFinite(progress.TerminalError)
            ? string.Create(CultureInfo.InvariantCulture, $"  {errorName} {progress.TerminalError:G3}")
            : "";
        return string.Create(
            CultureInfo.InvariantCulture,
            $"phase {progress.Phase} ({progress.Optimizer.ToString().ToLowerInvariant()})  cost {progress.Cost:G4}{error}{time}"
        );
    }
}
