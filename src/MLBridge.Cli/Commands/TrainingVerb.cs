using System.CommandLine;
using System.Diagnostics;
using Microsoft.Extensions.Logging;
using MLBridge.Cli.Plots;

namespace MLBridge.Cli;

/// <summary>What <c>train</c> and <c>resume</c> do once they have a run.</summary>
internal abstract class TrainingVerb : Verb
{
    private readonly Option<bool> evaluate;
    private readonly AxisFlag axes;

    protected TrainingVerb(string name, string description, string example)
        : base(name, description, example)
    {
        evaluate = AddOption<bool>(
            "--evaluate",
            null,
            "Afterwards, write the report and its plots, as 'evaluate' does."
        );
        axes = new AxisFlag(this);
    }

    public override bool IsSpread => true;

    protected void Train(
        Session session,
        ComputeFlags compute,
        Func<ComputeOverrides, TrainingRun> open,
        int? moreIterations = null
    )
    {
        if (axes.IsGiven(session) && !session.Get(evaluate))
        {
            throw new UsageException("--axis labels the plots of --evaluate. Add that, or leave it out.");
        }

        string folder = TrainToEnd(session, () => open(compute.Read(session)), moreIterations);
        if (session.Writes && session.Get(evaluate))
        {
            EvaluateCommand.Evaluate(session, folder, compute, axes, paths: null, json: false);
        }
    }

    /// <summary>Gives the run's folder.</summary>
    private static string TrainToEnd(Session session, Func<TrainingRun> open, int? moreIterations)
    {
        var clock = Stopwatch.StartNew();
        using var interruption = new Interruption(session.Terminal);
        using TrainingRun run = open();
        if (moreIterations is { } more)
        {
            run.Extend(more);
        }

        if (run.Finished)
        {
            session.Logger.LogInformation("{Run} has finished already. Give it more with --iterations N.", run.Folder);
            return run.Folder;
        }

        run.Painter = Sketch.ToPng;
        var view = new ProgressView(session, () => run.Measure);
        using Bridge bridge = view.Show(progress => run.Train(progress, interruption.Token));
        Announce(session.Logger, bridge, run.Folder, clock.Elapsed);
        return run.Folder;
    }

    private static void Announce(ILogger logger, Bridge bridge, string folder, TimeSpan elapsed)
    {
        TrainingProgress last = bridge.History[^1];
        string verdict = bridge.Assessment.Verdict switch
        {
            Verdict.Converged => "converged",
            Verdict.Undecided => "undecided",
            _ => "not converged",
        };
        logger.Log(
            bridge.Converged ? LogLevel.Information : LogLevel.Warning,
            "{Verdict} after {Iterations} iterations and {Seconds:F1} s: {LogZ}cost about {Cost:G3}. "
                + "{Reason} Saved in {Run}",
            verdict,
            last.Iteration,
            elapsed.TotalSeconds,
            bridge is { Problem.Knobs: [], LogZ: var (logZ, error) }
                ? FormattableString.Invariant($"log Z = {logZ:F4} ± {error:F4}, ")
                : "",
            bridge.History.GroupBy(progress => progress.Leg).Sum(leg => leg.Last().Cost),
            bridge.Assessment.Reason,
            folder
        );
        foreach (string advice in bridge.Assessment.Advice)
        {
            logger.LogWarning("{Advice}", advice);
        }
    }
}
