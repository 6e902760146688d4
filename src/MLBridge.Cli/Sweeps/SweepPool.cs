using Microsoft.Extensions.Logging;
using static System.FormattableString;

namespace MLBridge.Cli;

/// <summary>Keeps some workers busy with the runs of a sweep that no other process has claimed.</summary>
internal sealed class SweepPool(Sweep sweep, Session session, int atOnce, int threadsEach)
{
    private static readonly TimeSpan Pause = TimeSpan.FromMilliseconds(50);

    /// <summary>Runs that others have claimed are looked at rarely, to spare a cluster's file system.</summary>
    private static readonly TimeSpan PauseForOthers = TimeSpan.FromSeconds(1);

    /// <summary>The figures that say most about a run.</summary>
    private static readonly string[] Headlines = ["cost", "work"];

    private readonly List<SweepWorker> workers = [];
    private readonly List<int> waiting = [.. Enumerable.Range(0, sweep.Runs.Count)];

    /// <param name="waitsForOthers">
    /// Whether to stay until all runs are settled, and take over any that are given up.
    /// </param>
    /// <param name="stop">Asks the workers to save and stop.</param>
    /// <exception cref="OperationCanceledException">It was stopped, or a worker was.</exception>
    public void Run(bool waitsForOthers, CancellationToken stop)
    {
        try
        {
            Fill();
            while (workers.Count > 0 || (waitsForOthers && waiting.Count > 0))
            {
                if (stop.WaitHandle.WaitOne(workers.Count > 0 ? Pause : PauseForOthers))
                {
                    throw Stopped();
                }

                SweepWorker[] ended = [.. workers.Where(worker => worker.HasEnded)];
                Array.ForEach(ended, Retire);
                if (ended.Length > 0 || workers.Count == 0)
                {
                    Fill();
                }
            }
        }
        finally
        {
            workers.ForEach(worker => worker.AskToStop());
            workers.ForEach(worker => worker.Dispose());
        }
    }

    private OperationCanceledException Stopped() =>
        new($"stopped. {sweep.Folder} keeps what is done, and the same command goes on from there.");

    private void Fill()
    {
        foreach (int index in waiting.ToArray().TakeWhile(_ => workers.Count < atOnce))
        {
            SweepRun run = sweep.Runs[index];
            if (run.TryClaim() is not { } claim)
            {
                continue;
            }

            waiting.Remove(index);
            if (run.IsSettled)
            {
                claim.Dispose();
            }
            else
            {
                workers.Add(new SweepWorker(run, claim, new SweepTask(index, threadsEach), session));
            }
        }
    }

    /// <summary>
    /// A failure is recorded before the claim is given up, so that no other task tries the run again.
    /// </summary>
    private void Retire(SweepWorker worker)
    {
        if (worker.WasStopped)
        {
            throw Stopped();
        }

        if (worker.Cause() is { } cause)
        {
            worker.Run.Fail(cause);
        }

        workers.Remove(worker);
        worker.Dispose();
        SweepResult result = worker.Run.Result();
        IEnumerable<string> figures = Headlines
            .Where(result.Numbers.ContainsKey)
            .Select(key => Invariant($"{key} {result.Numbers[key]:G5}"));
        session.Logger.Log(
            result.Verdict == Verdict.Converged ? LogLevel.Information : LogLevel.Warning,
            "run {Done}/{Runs}  {Name}: {Status}, {Figures}",
            sweep.Runs.Count - waiting.Count - workers.Count,
            sweep.Runs.Count,
            worker.Run.Name,
            result.Status.Replace('_', ' '),
            result.Failure ?? string.Join(", ", figures)
        );
    }
}
