using Microsoft.Extensions.Logging;
using MLBridge.Formulas;
using MLBridge.Paths;
using MLBridge.Platform;

namespace MLBridge.Estimators;

/// <summary>What the paths from one point gave.</summary>
/// <param name="Tally">Their sums.</param>
/// <param name="Rounding">The relative error that rounding leaves after their steps.</param>
/// <param name="Checked">False if there were too few steps to measure a bias that may well be there.</param>
internal sealed record Average(Tally Tally, double Rounding, bool Checked)
{
    /// <summary>Whether enough paths carry the weight for their spread to be known.</summary>
    public bool IsWellSampled => Tally.EffectivePaths >= Math.Max(30, Math.Sqrt(Tally.Paths));

    public Estimate ToEstimate(Reading reading, double scale = 1, double offset = 0) =>
        new(offset + (scale * reading.Value), scale * reading.Error(Rounding), Tally.EffectivePaths, IsWellSampled && Checked && reading.Settled);
}

/// <summary>Runs chains over one span of time as the user's options say, and chooses their steps if those do not.</summary>
/// <param name="backend">What walks the paths.</param>
/// <param name="options">The user's options, with the step in the unit of <paramref name="from"/> and <paramref name="to"/>.</param>
/// <param name="horizon">The problem's horizon, in the same unit.</param>
/// <param name="from">The earliest time of the paths.</param>
/// <param name="to">Their latest.</param>
/// <param name="seed">Keys their noise.</param>
internal sealed class MonteCarlo(Backend backend, EstimatorOptions options, double horizon, double from, double to, ulong seed)
{
    public const int FewestSteps = 16, MostSteps = 16_384;

    private const int TrialPaths = 256;

    private static readonly int[] Multiples = [2, 3, 4, 6, 8];

    private readonly PathAverages averages = new(backend, options.ReduceVariance);
    private int runs;

    /// <summary>The number of steps, unless it is to be chosen. Two are the fewest that every estimator can work with.</summary>
    public int? FixedSteps { get; } = (options.Step ?? (options.Extrapolate ? null : horizon / 1000)) is { } step ? Math.Max(2, TimeGrid.StepsOf(to - from, step)) : null;

    /// <summary>Logs one warning for all estimates whose error bars cannot be trusted. Points are numbered from 1.</summary>
    public static void Warn(ILogger logger, IReadOnlyList<Estimate> estimates, string remedy)
    {
        int[] doubtful = [.. Enumerable.Range(0, estimates.Count).Where(i => !estimates[i].IsReliable)];
        if (doubtful.Length > 0)
        {
            logger.LogWarning("{Message}", FormattableString.Invariant(
                $"the error bar cannot be trusted at {doubtful.Length} of {estimates.Count} points, first at point {doubtful[0] + 1} ({estimates[doubtful[0]].EffectivePaths:F0} effective paths): too few paths carry the weight, or the step is too long. {remedy}"));
        }
    }

    /// <summary>A run with few paths, to prepare the real one by.</summary>
    public Tally[] Trial(Func<Expr, IChain> chain, double[][] points, int steps, int levels) => Run(chain, points, steps, levels, Math.Clamp(options.Paths, TrialPaths / 4, TrialPaths));

    /// <param name="chain">The chain from a point.</param>
    /// <param name="points">The points.</param>
    /// <param name="least">For each, a number of steps with which the chain is likely to be stable.</param>
    public Average[] Solve(Func<Expr, IChain> chain, double[][] points, int[] least)
    {
        int[] steps = FixedSteps is { } given ? Array.ConvertAll(points, _ => given) : ChooseSteps(chain, points, least);
        double epsilon = backend.Options.Precision == Precision.Float32 ? 6e-8 : 1e-16;
        bool Checked(int count) => !options.Extrapolate || Grid(count).Levels == 3 || to - from < horizon / 50;
        return ByGroup(steps, points, (count, some) => Array.ConvertAll(
            Run(chain, some, count, options.Extrapolate ? 3 : 1, options.Paths), tally => new Average(tally, epsilon * Math.Sqrt(count), Checked(count))));
    }

    /// <summary>Works on all items that have the same key at once, and gives the results in the items' order.</summary>
    public static TResult[] ByGroup<TKey, TItem, TResult>(TKey[] keys, TItem[] items, Func<TKey, TItem[], TResult[]> work)
    {
        var results = new TResult[items.Length];
        foreach (IGrouping<TKey, int> group in Enumerable.Range(0, items.Length).GroupBy(i => keys[i]))
        {
            foreach ((int i, TResult result) in group.Zip(work(group.Key, [.. group.Select(i => items[i])])))
            {
                results[i] = result;
            }
        }

        return results;
    }

    /// <summary>By how much the steps must grow in number to bring the bias to a quarter of the standard error that all paths will have.</summary>
    private double Refinement(Tally tally)
    {
        double Factor(Reading reading) => !reading.Settled ? double.PositiveInfinity : Math.Sqrt(
            (Math.Abs(reading.Bias) + reading.BiasNoise) / ((reading.Noise * Math.Sqrt(tally.Paths / options.Paths) / 4) + (5e-6 * reading.Size) + double.Epsilon));

        // Where a few paths carry all the weight, their noise hides any bias and more steps are of little help.
        return tally.EffectivePaths < 10 ? 4 : (tally.Values == 0 ? [Reading.OfWeight(tally)] : Reading.OfValues(tally)).Max(Factor);
    }

    private int[] ChooseSteps(Func<Expr, IChain> chain, double[][] points, int[] least, int round = 0) => ByGroup(least, points, (steps, some) =>
    {
        double[] factors = Array.ConvertAll(Run(chain, some, steps, 3, Math.Max(TrialPaths, options.Paths / 4)), Refinement);

        // Few different counts, so that many points share a program. A long leap is checked by another trial on the way.
        int Count(double factor) => Math.Min(MostSteps, steps * Multiples.FirstOrDefault(choice => choice >= factor, 8));
        return ByGroup(Array.ConvertAll(factors, factor => factor <= 8 || round == 3 || 8 * steps >= MostSteps ? Count(factor) : 0), some, (count, those) =>
            count > 0 ? Array.ConvertAll(those, _ => count) : ChooseSteps(chain, those, Array.ConvertAll(those, _ => 4 * steps), round + 1));
    });

    private TimeGrid Grid(int steps) => FixedSteps is null ? TimeGrid.Crowded(from, to, steps) : TimeGrid.Even(from, to, steps);

    /// <summary>Each run has noise of its own, so that what a trial chose cannot bias a result.</summary>
    private Tally[] Run(Func<Expr, IChain> chain, double[][] points, int steps, int levels, long paths)
    {
        TimeGrid grid = Grid(steps);
        return averages.Run(chain, grid, Math.Min(levels, grid.Levels), points, paths, Seeds.Derive(seed, runs++));
    }
}
