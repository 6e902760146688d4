using System.CommandLine;
using System.Diagnostics;
using Microsoft.Extensions.Logging;
using MLBridge.Cli.Plots;
using MLBridge.Estimators;
using MLBridge.Evaluation;
using MLBridge.Runs;
using MLBridge.Solvers;
using MLBridge.Text;

namespace MLBridge.Cli;

/// <summary>What <c>train</c> and <c>resume</c> do once they have a run.</summary>
internal abstract class TrainingVerb : Verb
{
    private readonly Option<bool> evaluate;

    protected TrainingVerb(string name, string description, string example)
        : base(name, description, example)
    {
        evaluate = AddOption<bool>(
            "--evaluate",
            null,
            "Afterwards, write the report and its plots, as 'evaluate' does."
        );
    }

    public override bool IsSpread => true;

    protected void Train(Session session, ComputeFlags compute, Func<Opening> open, int? moreIterations = null)
    {
        string? path = TrainToEnd(session, compute, open, moreIterations);
        if (path is not null && session.Writes && session.Get(evaluate))
        {
            EvaluateCommand.Evaluate(session, path, compute, paths: null, json: false);
        }
    }

    private static string? TrainToEnd(Session session, ComputeFlags compute, Func<Opening> open, int? moreIterations)
    {
        var clock = Stopwatch.StartNew();
        using var interruption = new Interruption(session.Terminal);
        using TrainingRun? run = TrainingRun.Begin(session.Ranks, open, basis => session.Compute(compute, basis));
        if (run is null)
        {
            return null;
        }

        Trainer trainer = run.Trainer;
        if (moreIterations is { } more)
        {
            trainer.Extend(
                trainer.Finished
                    ? more
                    : throw UserText.Error(
                        run.Path,
                        "this run has not finished yet. Resume it without --iterations first."
                    )
            );
        }

        if (trainer.Finished)
        {
            session.Logger.LogInformation("{Run} has finished already. Give it more with --iterations N.", run.Path);
            return run.Path;
        }

        string ranks = session.Ranks.Size > 1 ? $", on each of {session.Ranks.Size} ranks" : "";
        session.Logger.LogInformation(
            "training {Run} with {Backend}{Ranks}",
            run.Path,
            trainer.Solution.Backend.Description,
            ranks
        );
        new ProgressView(session, trainer.Manifest.Measure.Name()).Show(report =>
            run.Train(report, Sketch.All, interruption.Token)
        );

        Announce(session.Logger, trainer, run.Path, clock.Elapsed);
        return run.Path;
    }

    private static void Announce(ILogger logger, Trainer trainer, string path, TimeSpan elapsed)
    {
        TrainingProgress last = trainer.History[^1];
        Assessment assessment = TrainingResult.Of(trainer).Assessment;
        logger.Log(
            assessment.Verdict == Verdict.Converged ? LogLevel.Information : LogLevel.Warning,
            "{Verdict} after {Iterations} iterations and {Seconds:F1} s: cost about {Cost:G3}. {Reason} Saved in {Run}",
            assessment.Verdict.Words(),
            last.Iteration,
            elapsed.TotalSeconds,
            last.Cost,
            assessment.Reason,
            path
        );
        foreach (string advice in assessment.Advice)
        {
            logger.LogWarning("{Advice}", advice);
        }
    }
}
