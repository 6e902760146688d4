using Microsoft.Extensions.Logging;
using MLBridge.Evaluation;
using MLBridge.Paper;
using MLBridge.Platform;
using MLBridge.Runs;
using MLBridge.Solutions;

namespace MLBridge;

/// <summary>A trained Schrödinger bridge. Everything that goes in and comes out is in the user's units.</summary>
public sealed partial class Bridge : IDisposable, IBridge
{
    internal const int FewestReportPaths = 100;
    internal const int MostReportPaths = 20_000_000;

    internal Bridge(Timeline timeline) => Timeline = timeline;

    internal Bridge(TrainingResult result)
        : this(new Timeline(result.Solution.Problem, [result])) { }

    /// <summary>The problem that it solves.</summary>
    public BridgeProblem Problem => Timeline.Problem;

    /// <summary>The verdict on whether it meets its ends, with grounds and advice: that of its worst leg.</summary>
    public Assessment Assessment => Timeline.Assessment;

    /// <summary>Whether the verdict is <see cref="Verdict.Converged"/>.</summary>
    public bool Converged => Assessment.Verdict == Verdict.Converged;

    /// <summary>How training stood after each iteration, leg by leg.</summary>
    public IReadOnlyList<TrainingProgress> History => Timeline.History;

    internal Timeline Timeline { get; }

    /// <summary>That of a bridge with one leg.</summary>
    internal TrainingResult Result => Timeline.Legs.Single().Result;

    /// <inheritdoc cref="Result"/>
    internal Solution Solution => Result.Solution;

    /// <summary>Where it computes. The logger names no leg.</summary>
    private ComputeOptions Compute
    {
        get
        {
            ComputeOptions first = Timeline.Legs[0].Solution.Backend.Options;
            return first.Logger is PrefixedLogger named ? first with { Logger = named.Inner } : first;
        }
    }

    private int StateWidth => Problem.Dimension * Problem.Dynamics.Order;

    /// <summary>Trains a bridge. The same arguments give the same weights.</summary>
    /// <param name="problem">What to solve.</param>
    /// <param name="options">How to train. The defaults need no tuning.</param>
    /// <param name="compute">The seed, the device, the threads and the logger.</param>
    /// <param name="progress">Told of each iteration.</param>
    /// <param name="cancellationToken">Stops the set-up or the training.</param>
    /// <exception cref="InputException">An option is out of range, or an end cannot be normalised.</exception>
    /// <exception cref="DivergenceException">Training broke down.</exception>
    /// <exception cref="TrainingException">A module or function of yours could not be differentiated.</exception>
    public static Bridge Train(
        BridgeProblem problem,
        TrainingOptions? options = null,
        ComputeOptions? compute = null,
        IProgress<TrainingProgress>? progress = null,
        CancellationToken cancellationToken = default
    )
    {
        ArgumentNullException.ThrowIfNull(problem);
        using var cancellation = new Cancellation(cancellationToken);
        ChainTrainer? trainer = null;
        Bridge Trained() => new(trainer!.ToTimeline()) { GivenOptions = options ?? new() };
        try
        {
            trainer = ChainTrainer.Start(problem, options ?? new(), compute ?? new(), saves: false);
            while (!trainer.Finished)
            {
                cancellationToken.ThrowIfCancellationRequested();
                TrainingProgress done = trainer.Iterate();
                progress?.Report(done);
            }

            Bridge bridge = Trained();
            bridge.WarnOfFlaws();
            return bridge;
        }
        catch (DerivativeException error)
        {
            throw new TrainingException(error.Message, trainer?.Iteration > 0 ? Trained() : null, error);
        }
        finally
        {
            trainer?.Dispose();
        }
    }

    /// <summary>log ∫exp(−βU) dq of the final end, with its standard error; null if that is known by samples.</summary>
    public (double Value, double Error)? LogZ =>
        Timeline.Legs[^1].Result.Candidate.LogZ is { } found ? (found.Value, found.Error!.Value) : null;

    /// <summary>Measures the cost and the miss of the final end, with their uncertainty.</summary>
    /// <param name="paths">The number of paths, where no grid can be used; by default, a few seconds' worth.</param>
    /// <param name="seed">Keys the paths.</param>
    /// <exception cref="InputException">The number of paths is not from 100 to 20 million.</exception>
    public BridgeReport Evaluate(int? paths = null, int seed = 0)
    {
        if (paths is { } count)
        {
            Guard.Between(count, FewestReportPaths, MostReportPaths, "paths");
        }

        return new BridgeReport(new ChainReport(Timeline, paths, (ulong)seed), ScoreLeftOut(seed));
    }

    /// <summary>∇U of the trained protocol at one time and position. The force is its negative.</summary>
    /// <exception cref="InputException">The time is outside the horizon, or the dimension is another.</exception>
    public double[] Gradient(double time, double[] at)
    {
        ArgumentNullException.ThrowIfNull(at);
        var row = new double[1, at.Length];
        at.CopyTo(row.Flat());
        return Gradient([time], row).Flat().ToArray();
    }

    /// <summary>∇U for each time and the row of positions that goes with it.</summary>
    /// <exception cref="InputException">A time is outside the horizon, or the positions have another shape.</exception>
    public double[,] Gradient(double[] times, double[,] positions)
    {
        RequirePoints(times, positions);
        double[,] gradients = Timeline.AskEach(times, positions, Problem.Dimension, (leg, t, q) => leg.Gradient(t, q));
        return Finite("∇U", times, positions, gradients);
    }

    /// <summary>Does nothing: a trained bridge holds only its weights, which are freed with it.</summary>
    public void Dispose() { }

    private void WarnOfFlaws()
    {
        ILogger logger = Compute.Logger;
        string advice = string.Join(" ", Assessment.Advice);
        if (!Converged)
        {
            string verdict = Assessment.Verdict.Words();
            logger.LogWarning("Training ended {Verdict}. {Reason} {Advice}", verdict, Assessment.Reason, advice);
        }
        else if (advice.Length > 0)
        {
            logger.LogWarning("{Advice}", advice);
        }
    }

    private void RequirePoints(double[] times, double[,] positions)
    {
        ArgumentNullException.ThrowIfNull(times);
        RequireRows(positions, Problem.Dimension);
        bool isPaired = times.Length == positions.GetLength(0);
        Guard.Require(isPaired, times.Length, "number of times", "one time for each position");
        Array.ForEach(times, time => Timeline.RequireWithin(time));
    }

    private static void RequireRows(double[,] rows, params int[] widths)
    {
        ArgumentNullException.ThrowIfNull(rows);
        Guard.Require(
            widths.Contains(rows.GetLength(1)),
            rows.GetLength(1),
            "number of columns",
            string.Join(" or ", widths.Distinct())
        );
        foreach (double value in rows.Flat())
        {
            if (!double.IsFinite(value))
            {
                Guard.Require(holds: false, value, "position", "finite numbers");
            }
        }
    }
}
