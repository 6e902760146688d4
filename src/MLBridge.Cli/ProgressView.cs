using System.Diagnostics;
using Microsoft.Extensions.Logging;
using Spectre.Console;
using static System.FormattableString;

namespace MLBridge.Cli;

/// <summary>Shows phase, error and time left: as a bar on a terminal, and otherwise as a line now and then.</summary>
internal sealed class ProgressView(Session session, Func<string> errorName) : IProgress<TrainingProgress>
{
    /// <summary>Lines grow rarer as training goes on, so that a log of hours stays short.</summary>
    private const double PausePerTimeTrained = 0.1;
    private const double ShortestPauseSeconds = 2;
    private const double LongestPauseSeconds = 60;

    /// <summary>No one can read a bar that changes faster.</summary>
    private const double RedrawSeconds = 0.1;

    /// <summary>The plan can grow, and a bar that was once full would stay finished.</summary>
    private const double NeverQuiteFull = 0.01;

    private readonly Stopwatch clock = Stopwatch.StartNew();
    private (ProgressContext Context, ProgressTask Task)? bar;
    private (int Leg, int Number, double At, int Iteration)? phase;
    private double secondsPerIteration;
    private double shownAt;

    private double Now => clock.Elapsed.TotalSeconds;

    /// <summary>Runs training, which reports to this view.</summary>
    public Bridge Show(Func<IProgress<TrainingProgress>, Bridge> train) =>
        session.Terminal.IsInteractive && session.Job is null or { Size: 1 } ? ShowBar(train) : train(this);

    public void Report(TrainingProgress progress)
    {
        // Phases differ in pace, and the first iteration of each also pays for compilation.
        bool beginsPhase = (progress.Leg, progress.Phase) != (phase?.Leg, phase?.Number);
        if (beginsPhase)
        {
            phase = (progress.Leg, progress.Phase, Now, progress.Iteration);
        }
        else
        {
            secondsPerIteration = (Now - phase!.Value.At) / (progress.Iteration - phase.Value.Iteration);
        }

        double pause = Math.Clamp(PausePerTimeTrained * Now, ShortestPauseSeconds, LongestPauseSeconds);
        if (bar is (var context, var task))
        {
            MoveBar(context, task, progress);
        }
        else if (beginsPhase || Now - shownAt > pause)
        {
            shownAt = Now;
            session.Logger.LogInformation(
                "iteration {Iteration}/{Planned}  {Progress}",
                progress.Iteration,
                progress.PlannedIterations,
                Describe(progress)
            );
        }
    }

    private Bridge ShowBar(Func<IProgress<TrainingProgress>, Bridge> train)
    {
        var settings = new AnsiConsoleSettings
        {
            Out = new AnsiConsoleOutput(session.Terminal.Error),
            Interactive = InteractionSupport.Yes,
        };
        IAnsiConsole console = AnsiConsole.Create(settings);
        session.Logger.Redirect = line => console.Write(new Spectre.Console.Text(line + "\n"));
        try
        {
            // Refreshed by hand: TorchSharp can free an argument if another thread sets off a collection.
            return console
                .Progress()
                .AutoRefresh(false)
                .AutoClear(true)
                .Columns(new ProgressBarColumn { Width = 16 }, new TaskDescriptionColumn())
                .Start(context =>
                {
                    bar = (context, context.AddTask("starting"));
                    context.Refresh();
                    return train(this);
                });
        }
        finally
        {
            session.Logger.Redirect = null;
        }
    }

    private void MoveBar(ProgressContext context, ProgressTask task, TrainingProgress progress)
    {
        task.MaxValue = progress.PlannedIterations + NeverQuiteFull;
        task.Value = progress.Iteration;
        task.Description = Markup.Escape(Describe(progress));
        if (Now - shownAt <= RedrawSeconds)
        {
            return;
        }

        shownAt = Now;
        session.Logger.Show(() =>
        {
            // The heartbeat may have written on the line below the bar.
            session.Terminal.Error.Write("\r\e[K");
            context.Refresh();
        });
    }

    private string Describe(TrainingProgress progress)
    {
        int iterationsLeft = progress.PlannedIterations - progress.Iteration;
        var left = TimeSpan.FromSeconds(Math.Ceiling(secondsPerIteration * iterationsLeft));
        string time = secondsPerIteration == 0 ? "" : Invariant($"  {(int)left.TotalMinutes}:{left.Seconds:00} left");
        bool isMeasured = double.IsFinite(progress.TerminalError);
        string error = isMeasured ? Invariant($"  {errorName()} {progress.TerminalError:G3}") : "";
        string optimizer = progress.Optimizer.ToString().ToLowerInvariant();
        string leg = progress.Leg > 1 ? Invariant($"leg {progress.Leg}, ") : "";
        return Invariant($"{leg}phase {progress.Phase} ({optimizer})  cost {progress.Cost:G4}{error}{time}");
    }
}
