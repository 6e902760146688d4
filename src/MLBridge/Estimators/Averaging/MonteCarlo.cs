using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Platform;

namespace MLBridge.Estimators;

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
    /// <summary>
    /// The fewest steps leave four to the coarsest chain; the most bound the time that a point takes.
    /// </summary>
    public const int FewestSteps = 16;
    public const int MostSteps = 16_384;

    /// <summary>The steps over the horizon, if they are neither given nor extrapolated.</summary>
    private const int PlainSteps = 1000;

    /// <summary>
    /// Over a smaller share of the horizon, a bias that too few steps leave unmeasured earns no warning.
    /// </summary>
    private const double ShortSpan = 0.02;

    /// <summary>The relative error of one operation in each precision.</summary>
    private const double SingleRounding = 6e-8;
    private const double DoubleRounding = 1e-16;

    /// <summary>Chosen steps bring the bias to this share of the noise, where it adds 3% to the error.</summary>
    private const double BiasShare = 0.25;

    /// <summary>A bias below this share of a result's size is not told from rounding in float32.</summary>
    private const double NegligibleBias = 5e-6;

    /// <summary>
    /// Where fewer paths than this carry the weight, their noise hides any bias, and the steps grow by a fixed factor.
    /// </summary>
    private const double FewEffectivePaths = 10;
    private const int BlindFactor = 4;

    /// <summary>
    /// A leap beyond the largest multiple is checked by another trial on the way, at most this often.
    /// </summary>
    private const int MostFurtherTrials = 3;

    /// <summary>Enough to tell a variance to about a tenth of itself.</summary>
    private const int TrialPaths = 256;

    /// <summary>
    /// With this many steps, a trial's NaN is more likely the protocol's than the steps', and is looked into at once.
    /// </summary>
    private const int TrustedSteps = 1024;

    /// <summary>Retracing a point costs as much as its estimate, and a few points are enough to find a fault.</summary>
    private const int MostRetraced = 4;

    /// <summary>The factors by which steps grow. They are few, so that many points share a program.</summary>
    private static readonly int[] Multiples = [2, 3, 4, 6, 8];

    private readonly PathAverages averages = new(backend, options.ReduceVariance);
    private int runs;

    /// <summary>
    /// The number of steps, unless it is to be chosen. Two are the fewest that every estimator can work with.
    /// </summary>
    public int? FixedSteps { get; } = StepsAskedFor(options, horizon, to - from);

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

    private static int? StepsAskedFor(EstimatorOptions options, double horizon, double span)
    {
        if (options.Step is null && options.Extrapolate)
        {
            return null;
        }

        return Math.Max(2, TimeGrid.StepsOf(span, options.Step ?? horizon / PlainSteps));
    }

    private int[] Steps(Func<Expr, IChain> chain, double[][] points, int[] least) =>
        FixedSteps is { } given ? Array.ConvertAll(points, _ => given) : ChooseSteps(chain, points, least);

    /// <summary>The run with all paths.</summary>
    private Average[] Finish(Func<Expr, IChain> chain, double[][] points, int steps)
    {
        PathRun run = Plan(points, steps, options.Extrapolate ? Coupling.MostLevels : 1, options.Paths);
        double perStep = backend.Options.Precision == Precision.Float32 ? SingleRounding : DoubleRounding;
        double rounding = perStep * Math.Sqrt(run.Grid.Steps);
        Caveat caveat = DoubtAbout(run.Grid);
        return Array.ConvertAll(Walk(chain, run, retrace: true), tally => new Average(tally, rounding, caveat));
    }

    private Caveat DoubtAbout(TimeGrid grid)
    {
        // Plain steps stay equal, so they can pass over a whole cell.
        bool skipsCells = !options.Extrapolate && 2 * Cells.ShortestCell < (to - from) / grid.Steps;
        if (skipsCells || !Cells.IsComplete)
        {
            return Caveat.FastProtocol;
        }

        bool lacksLevels = Coupling.LevelsOn(grid) < Coupling.MostLevels;
        bool biasIsUnmeasured = options.Extrapolate && lacksLevels && to - from >= ShortSpan * horizon;
        return biasIsUnmeasured ? Caveat.PathsOrStep : Caveat.None;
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
            Tally[] tallies = Walk(start => RareEvents.Heated(chain(start), heat), run, retrace: false);
            foreach ((int i, Tally scouts) in open.Zip(tallies))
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
        if (tally.EffectivePaths < FewEffectivePaths)
        {
            return BlindFactor;
        }

        // The bias that extrapolation leaves is of second order in the step.
        double Factor(Reading reading)
        {
            double finalNoise = reading.Noise * Math.Sqrt(tally.Paths / options.Paths);
            double allowed = (BiasShare * finalNoise) + (NegligibleBias * reading.Size) + double.Epsilon;
            double bias = Math.Abs(reading.Bias) + reading.BiasNoise;
            return reading.Settled ? Math.Sqrt(bias / allowed) : double.PositiveInfinity;
        }

        Reading[] readings = tally.Values == 0 ? [Reading.OfWeight(tally)] : Reading.OfValues(tally);
        return readings.Max(Factor);
    }

    private int[] ChooseSteps(Func<Expr, IChain> chain, double[][] points, int[] least) =>
        ByGroup(least, points, (steps, some) => Refine(chain, some, steps, MostFurtherTrials));

    /// <summary>The steps for each point, from a trial with a given number of them.</summary>
    private int[] Refine(Func<Expr, IChain> chain, double[][] points, int steps, int trialsLeft)
    {
        long paths = Math.Max(TrialPaths, options.Paths / 4);
        double[] factors = Array.ConvertAll(Run(chain, points, steps, Coupling.MostLevels, paths), Refinement);
        int largest = Multiples[^1];
        bool isLastTrial = trialsLeft == 0 || largest * steps >= MostSteps;
        int? Chosen(double factor)
        {
            int multiple = Multiples.FirstOrDefault(choice => choice >= factor, largest);
            return factor <= largest || isLastTrial ? Math.Min(MostSteps, steps * multiple) : null;
        }

        int[] Conclude(int? chosen, double[][] some) =>
            chosen is { } count
                ? Array.ConvertAll(some, _ => count)
                : Refine(chain, some, largest / 2 * steps, trialsLeft - 1);

        return ByGroup<int?, double[], int>(Array.ConvertAll(factors, Chosen), points, Conclude);
    }

    private TimeGrid Grid(int steps)
    {
        if (FixedSteps is null)
        {
            return Cells.Crowded(steps);
        }

        return options.Extrapolate ? Cells.Even(steps) : TimeGrid.Even(from, to, steps);
    }

    /// <summary>Each run has noise of its own, so that what a trial chose cannot bias a result.</summary>
    private PathRun Plan(double[][] points, int steps, int levels, long paths)
    {
        TimeGrid grid = Grid(steps);
        long wholePairs = options.ReduceVariance ? paths + (paths % 2) : paths;
        return new PathRun(
            grid,
            Math.Min(levels, Coupling.LevelsOn(grid)),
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
