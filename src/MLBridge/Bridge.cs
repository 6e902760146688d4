using Microsoft.Extensions.Logging;
using MLBridge.Compute;
using MLBridge.Evaluation;
using MLBridge.Paper;
using MLBridge.Platform;
using MLBridge.Runs;
using MLBridge.Solutions;
using MLBridge.Solvers;
using static TorchSharp.torch;

namespace MLBridge;

/// <summary>A trained Schrödinger bridge. Everything that goes in and comes out is in the user's units.</summary>
public sealed partial class Bridge : IDisposable, IBridge
{
    /// <summary>A time that was printed with six digits may pass the horizon by this share.</summary>
    private const double TimeRounding = 1e-5;

    /// <summary>The numbers of all paths' states, with room for their bytes to be counted in an int.</summary>
    private const int MostStateNumbers = int.MaxValue / 16;

    private const int FewestReportPaths = 100;
    private const int MostReportPaths = 20_000_000;

    private readonly Lazy<Walker> force;

    internal Bridge(TrainingResult result)
    {
        Result = result;
        Outer = new OuterProtocol(Solution);
        force = new(() => Solution.Backend.Compile(args => Outer.Force(args[0], args[1]), 1, Problem.Dimension));
    }

    /// <summary>The problem that it solves.</summary>
    public BridgeProblem Problem => Solution.Problem;

    /// <summary>The verdict on whether it meets its final end, with the grounds and any advice.</summary>
    public Assessment Assessment => Result.Assessment;

    /// <summary>Whether the verdict is <see cref="Verdict.Converged"/>.</summary>
    public bool Converged => Assessment.Verdict == Verdict.Converged;

    /// <summary>How training stood after each iteration.</summary>
    public IReadOnlyList<TrainingProgress> History => Result.Record.History;

    internal TrainingResult Result { get; }

    internal Solution Solution => Result.Solution;

    private OuterProtocol Outer { get; }

    /// <summary>Trains a bridge. The same arguments give the same weights.</summary>
    /// <param name="problem">What to solve.</param>
    /// <param name="options">How to train. The defaults need no tuning.</param>
    /// <param name="compute">The seed, the device, the threads and the logger.</param>
    /// <param name="progress">Told of each iteration.</param>
    /// <param name="cancellationToken">Stops the set-up or the training.</param>
    /// <exception cref="InputException">An option is out of range, or an end cannot be normalised.</exception>
    /// <exception cref="DivergenceException">Training broke down.</exception>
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
        using Trainer trainer = MemoryBudget.StartTrainer(problem, options ?? new(), compute ?? new(), saves: false);
        while (!trainer.Finished)
        {
            cancellationToken.ThrowIfCancellationRequested();
            TrainingProgress done = trainer.Iterate();
            progress?.Report(done);
        }

        var bridge = new Bridge(TrainingResult.Of(trainer));
        bridge.WarnOfFlaws();
        return bridge;
    }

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

        Subject subject = Result.Subject;
        return new BridgeReport(subject, new Report(subject, Result.Record, Assessment, paths, (ulong)seed));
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
        using var scope = NewDisposeScope();
        Tensor gradients = AtPoints(force.Value, times, positions) * Solution.Units.Force;
        return Finite("∇U", times, positions, gradients.ToRows());
    }

    /// <summary>The states of new paths from the initial end, one a row: the position, then any momentum.</summary>
    /// <param name="count">The number of paths.</param>
    /// <param name="time">When to look; by default, at the horizon.</param>
    /// <param name="seed">Keys the starts and the noise.</param>
    public double[,] Sample(int count, double? time = null, int seed = 0) =>
        Trajectories(count, [time ?? Problem.Horizon], seed)[0];

    /// <summary>The states of paths that start from given rows at time 0.</summary>
    /// <param name="starts">Positions, which get Maxwellian momenta if there is inertia, or whole states.</param>
    /// <param name="time">When to look; by default, at the horizon.</param>
    /// <param name="seed">Keys the noise.</param>
    public double[,] Move(double[,] starts, double? time = null, int seed = 0) =>
        Trajectories(starts, [time ?? Problem.Horizon], seed)[0];

    /// <summary>Follows new paths from the initial end, and gives their states at each of some rising times.</summary>
    public double[][,] Trajectories(int count, double[] times, int seed)
    {
        using var scope = NewDisposeScope();
        Guard.Between(count, 1, MostStateNumbers / Solution.Units.StateWidth, "count");
        return Follow(Solution.Initial.Draw(count, Seeds.Derive((ulong)seed, "starts")), times, seed);
    }

    /// <summary>Follows paths from given rows at time 0, and gives their states at some rising times.</summary>
    public double[][,] Trajectories(double[,] starts, double[] times, int seed)
    {
        using var scope = NewDisposeScope();
        Tensor standard = Standard(starts, Problem.Dimension, Solution.Units.StateWidth);
        if (Problem.Centre is { } centre)
        {
            standard = Standard(centre.Drawn(starts, time: 0, Seeds.Derive((ulong)seed, "centres")), Problem.Dimension);
        }

        return Follow(standard, times, seed);
    }

    /// <summary>Does nothing: a trained bridge holds only its weights, which are freed with it.</summary>
    public void Dispose() { }

    private void WarnOfFlaws()
    {
        ILogger logger = Solution.Backend.Options.Logger;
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

    /// <summary>A function of the standard time and position, at the user's points, in float64.</summary>
    private Tensor AtPoints(Walker function, double[] times, double[,] positions)
    {
        ArgumentNullException.ThrowIfNull(times);
        Tensor standard = Standard(positions, Problem.Dimension);
        Guard.Require(times.Length == standard.shape[0], times.Length, "number of times", "one time for each position");
        return function.Map(Array.ConvertAll(times, StandardTime).ToTensor(times.Length, 1), standard).to(float64);
    }

    /// <summary>A time as a share of the horizon.</summary>
    private double StandardTime(double time)
    {
        bool isWithin = time >= 0 && time <= Problem.Horizon * (1 + TimeRounding);
        string expected = isWithin
            ? ""
            : FormattableString.Invariant($"a time from 0 to the horizon, {Problem.Horizon}");
        Guard.Require(isWithin, time, "time", expected);
        return Math.Min(1, time / Problem.Horizon);
    }

    private double[][,] Follow(Tensor starts, double[] times, int seed)
    {
        ArgumentNullException.ThrowIfNull(times);
        double[] shares = Array.ConvertAll(times, StandardTime);
        bool rises = shares.Length > 0 && shares.SequenceEqual(shares.Order());
        Guard.Require(rises, "empty or not rising", "times", "rising times");
        Tensor states = Solution.Simulation().Follow(starts, shares, Seeds.Derive((ulong)seed, "noise"));
        return [.. Enumerable.Range(0, times.Length).Select(i => ForUser(states[i]))];
    }

    private double[,] ForUser(Tensor states)
    {
        double[,] rows = Solution.Units.ToUser(states.ToRows());
        return Problem.Centre?.Removed(rows) ?? rows;
    }

    private Tensor Standard(double[,] rows, params int[] widths)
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
            Guard.Require(double.IsFinite(value), value, "position", "finite numbers");
        }

        return Solution.Units.ToStandard(rows).ToTensor();
    }
}
