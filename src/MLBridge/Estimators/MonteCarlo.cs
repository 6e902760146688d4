using MLBridge.Compute;
using MLBridge.Platform;

namespace MLBridge.Estimators;

/// <summary>What the paths from one point gave.</summary>
/// <param name="Tally">Their sums.</param>
/// <param name="Rounding">The relative error that rounding leaves after their steps.</param>
/// <param name="StepDoubt">What is known to be wrong with the steps, whatever the paths gave.</param>
internal sealed record Average(Tally Tally, double Rounding, Doubt StepDoubt)
{
    /// <summary>What scouts found, if the paths have no weights.</summary>
    public RareEvents? Rare { get; init; }

    /// <summary>Whether enough paths carry the weight for their spread to be known.</summary>
    public bool IsWellSampled => Tally.EffectivePaths >= Math.Max(30, Math.Sqrt(Tally.Paths));

    public Doubt DoubtAbout(Reading reading) =>
        StepDoubt != Doubt.None ? StepDoubt
        : IsWellSampled && reading.Settled ? Doubt.None
        : Doubt.PathsOrStep;

    /// <summary>The estimate of one of the values, times a scale and plus an offset.</summary>
    public Estimate ToEstimate(int value, Reading reading, double scale = 1, double offset = 0)
    {
        double? allowance = Rare?.Allowance(value);
        double error = double.Hypot(reading.Error(Rounding), allowance ?? 0);
        Doubt doubt = allowance is not null && StepDoubt == Doubt.None ? Doubt.RareEvent : DoubtAbout(reading);
        return new Estimate(offset + (scale * reading.Value), scale * error, Tally.EffectivePaths, doubt);
    }
}

/// <summary>
/// Runs chains over one span of time as the user's options say, and chooses their steps if those do not.
/// </summary>
/// <param name="backend">What walks the paths.</param>
/// <param name="options">
/// The user's options, with the step in the unit of <paramref name="from"/> and <paramref name="to"/>.
/// </param>
/// <param name="horizon">The problem's horizon, in the same unit.</param>
/// <param name="from">The earliest time of the paths.</param>
/// <param name="to">Their latest.</param>
/// <param name="seed">Keys their noise.</param>
/// <param name="profile">The protocol's course over the horizon.</param>
/// <param name="domain">Explains paths that give NaN.</param>
internal sealed class MonteCarlo(
    Backend backend,
    EstimatorOptions options,
    double horizon,
    double from,
    double to,
    ulong seed,
    TimeProfile profile,
    DomainCheck? domain = null
)
{
    public const int FewestSteps = 16,
        MostSteps = 16_384;

    private const int TrialPaths = 256;

    /// <summary>
    /// With this many steps, a trial's NaN is more likely the protocol's than the steps', and is looked into at once.
    /// </summary>
    private const int TrustedSteps = 1024;

    /// <summary>Retracing a point costs as much as its estimate, and a few points are enough to find a fault.</summary>
    private const int MostRetraced = 4;

    private static readonly int[] Multiples = [2, 3, 4, 6, 8];

    private readonly PathAverages averages = new(backend, options.ReduceVariance);
    private int runs;

    /// <summary>
    /// The number of steps, unless it is to be chosen. Two are the fewest that every estimator can work with.
    /// </summary>
    public int? FixedSteps { get; } =
        (options.Step ?? (options.Extrapolate ? null : horizon / 1000)) is { } step
            ? Math.Max(2, TimeGrid.StepsOf(to - from, step))
            : null;

    /// <summary>The span, cut where the protocol changes.</summary>
    public TimeCells Cells => field ??= new TimeCells(profile, horizon, from, to);

    /// <summary>A run with few paths, to prepare the real one by.</summary>
    public Tally[] Trial(Func<Expr, IChain> chain, double[][] points, int steps, int levels) =>
        Run(chain, points, steps, levels, Math.Clamp(options.Paths, TrialPaths / 4, TrialPaths));

    /// <summary>A trial of one level with up to eight times the paths, to settle what the first left open.</summary>
    public Tally[] LongTrial(Func<Expr, IChain> chain, double[][] points, int steps) =>
        Run(chain, points, steps, 1, Math.Clamp(options.Paths / 2, TrialPaths, 8 * TrialPaths));

    /// <param name="chain">The chain from a point.</param>
    /// <param name="points">The points.</param>
    /// <param name="least">For each, a number of steps with which the chain is likely to be stable.</param>
    /// <exception cref="InputException">The protocol or a cost is undefined where paths go.</exception>
    public Average[] Solve(Func<Expr, IChain> chain, double[][] points, int[] least) =>
        ByGroup(Steps(chain, points, least), points, (steps, some) => Finish(chain, some, steps));

    /// <summary>
    /// Like <see cref="Solve"/>, for a cost and its derivatives along paths with no weights. It looks for rare events
    /// too.
    /// </summary>
    public Average[] SolveCosts(Func<Expr, IChain> chain, double[][] points, int[] least) =>
        ByGroup(Steps(chain, points, least), points, (steps, some) =>
            Scout(chain, some, steps, Finish(chain, some, steps))
        );

    /// <summary>Works on all items that have the same key at once, and gives the results in the items' order.</summary>
    public static TResult[] ByGroup<TKey, TItem, TResult>(
        TKey[] keys,
        TItem[] items,
        Func<TKey, TItem[], TResult[]> work
    )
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

    private int[] Steps(Func<Expr, IChain> chain, double[][] points, int[] least) =>
        FixedSteps is { } given ? Array.ConvertAll(points, _ => given) : ChooseSteps(chain, points, least);

    /// <summary>The run with all paths.</summary>
    private Average[] Finish(Func<Expr, IChain> chain, double[][] points, int steps)
    {
        PathRun run = Plan(points, steps, options.Extrapolate ? 3 : 1, options.Paths);
        double rounding = (backend.Options.Precision == Precision.Float32 ? 6e-8 : 1e-16) * Math.Sqrt(run.Grid.Steps);
        Doubt doubt = DoubtAbout(run.Grid);
        return Array.ConvertAll(Walk(chain, run, retrace: true), tally => new Average(tally, rounding, doubt));
    }

    private Doubt DoubtAbout(TimeGrid grid)
    {
        // Plain steps stay equal, so they can pass over a whole cell.
        bool skipsCells = !options.Extrapolate && 2 * Cells.ShortestCell < (to - from) / grid.Steps;
        if (skipsCells || !Cells.IsComplete)
        {
            return Doubt.FastProtocol;
        }

        bool biasIsUnmeasured = options.Extrapolate && grid.Levels < 3 && to - from >= horizon / 50;
        return biasIsUnmeasured ? Doubt.PathsOrStep : Doubt.None;
    }

    /// <summary>
    /// Sends a few paths with stronger noise from each point, to see what the true ones may have missed.
    /// </summary>
    private Average[] Scout(Func<Expr, IChain> chain, double[][] points, int steps, Average[] found)
    {
        RareEvents[] rare = Array.ConvertAll(found, average => new RareEvents(average.Tally));
        long paths = Math.Clamp(options.Paths / 8, TrialPaths / 4, 2 * TrialPaths);
        int[] open = [.. Enumerable.Range(0, points.Length)];
        foreach (double heat in RareEvents.Heats.TakeWhile(_ => open.Length > 0))
        {
            PathRun run = Plan(Array.ConvertAll(open, i => points[i]), steps, 1, paths);
            foreach (
                (int i, Tally scouts) in open.Zip(
                    Walk(start => RareEvents.Heated(chain(start), heat), run, retrace: false)
                )
            )
            {
                rare[i].Add(scouts);
            }

            open = Array.FindAll(open, i => rare[i].NeedsHotterScouts);
        }

        return [.. found.Select((average, i) => average with { Rare = rare[i] })];
    }

    /// <summary>
    /// By how much the steps must grow in number to bring the bias to a quarter of the standard error that all paths
    /// will have.
    /// </summary>
    private double Refinement(Tally tally)
    {
        double Factor(Reading reading) =>
            !reading.Settled
                ? double.PositiveInfinity
                : Math.Sqrt(
                    (Math.Abs(reading.Bias) + reading.BiasNoise)
                        / (
                            (reading.Noise * Math.Sqrt(tally.Paths / options.Paths) / 4)
                            + (5e-6 * reading.Size)
                            + double.Epsilon
                        )
                );

        // Where a few paths carry all the weight, their noise hides any bias and more steps are of little help.
        return tally.EffectivePaths < 10
            ? 4
            : (tally.Values == 0 ? [Reading.OfWeight(tally)] : Reading.OfValues(tally)).Max(Factor);
    }

    private int[] ChooseSteps(Func<Expr, IChain> chain, double[][] points, int[] least, int round = 0) =>
        ByGroup(least, points, (steps, some) =>
        {
            double[] factors = Array.ConvertAll(
                Run(chain, some, steps, 3, Math.Max(TrialPaths, options.Paths / 4)),
                Refinement
            );

            // Few different counts, so that many points share a program. A long leap is checked by another trial on the
            // way.
            int Count(double factor) =>
                Math.Min(MostSteps, steps * Multiples.FirstOrDefault(choice => choice >= factor, 8));
            return ByGroup(
                Array.ConvertAll(factors, factor =>
                    factor <= 8 || round == 3 || 8 * steps >= MostSteps ? Count(factor) : 0
                ),
                some,
                (count, those) =>
                    count > 0
                        ? Array.ConvertAll(those, _ => count)
                        : ChooseSteps(chain, those, Array.ConvertAll(those, _ => 4 * steps), round + 1)
            );
        });

    private TimeGrid Grid(int steps) =>
        FixedSteps is null ? Cells.Crowded(steps)
        : options.Extrapolate ? Cells.Even(steps)
        : TimeGrid.Even(from, to, steps);

    /// <summary>Each run has noise of its own, so that what a trial chose cannot bias a result.</summary>
    private PathRun Plan(double[][] points, int steps, int levels, long paths)
    {
        TimeGrid grid = Grid(steps);
        long wholePairs = options.ReduceVariance ? paths + (paths % 2) : paths;
        return new PathRun(
            grid,
            Math.Min(levels, grid.Levels),
            options.ReduceVariance,
            points,
            wholePairs,
            Seeds.Derive(seed, runs++)
        );
    }

    /// <summary>
    /// A trial. A backward one may be badly steered, so that where it goes says nothing of the protocol.
    /// </summary>
    private Tally[] Run(Func<Expr, IChain> chain, double[][] points, int steps, int levels, long paths)
    {
        bool retrace = steps >= TrustedSteps && !chain(Expr.Input(points[0].Length)).Backward;
        return Walk(chain, Plan(points, steps, levels, paths), retrace);
    }

    private Tally[] Walk(Func<Expr, IChain> chain, PathRun run, bool retrace)
    {
        Tally[] tallies = averages.Run(chain, run.Grid, run.Levels, run.Points, run.Paths, run.Seed);
        IEnumerable<int> lossy = Enumerable.Range(0, tallies.Length).Where(point => retrace && tallies[point].Lost > 0);
        foreach (int point in lossy.OrderByDescending(point => tallies[point].Lost).Take(MostRetraced))
        {
            domain?.Retrace(chain, run, point);
        }

        return tallies;
    }
}
