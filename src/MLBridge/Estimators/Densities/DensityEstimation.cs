using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Problems;
using MLBridge.Sampling;

namespace MLBridge.Estimators;

/// <summary>Estimates densities by Girsanov's formula, from the user's units to the user's units.</summary>
internal sealed class DensityEstimation
{
    /// <summary>On a circle, a grid's walls lie this far out, where they hardly disturb the middle period.</summary>
    private const double PeriodsToWall = 1.5;

    private readonly Backend backend;
    private readonly Units units;
    private readonly Drive drive;
    private readonly Marginal initial;
    private readonly DomainCheck domain;
    private readonly TimeProfile profile;
    private readonly Func<Expr, Expr> energy;
    private readonly (double Log, double Error) mass;
    private readonly Lazy<Guides> guides;
    private readonly Steering? learnt;

    /// <param name="backend">What walks the paths.</param>
    /// <param name="units">The standard units of the other arguments.</param>
    /// <param name="drive">The protocol.</param>
    /// <param name="initial">The end at time 0.</param>
    /// <param name="learnt">A steering to try beside those that are fitted here.</param>
    public DensityEstimation(Backend backend, Units units, Drive drive, Marginal initial, Steering? learnt = null)
    {
        this.backend = backend;
        this.units = units;
        this.drive = drive;
        this.initial = initial;
        this.learnt = learnt;
        energy = initial.Energy
            ?? throw new InputException(
                "the initial end is known only by samples, and a density estimate needs its density. Give it "
                    + "a potential, or draw samples instead.",
                "initial.samples"
            );
        mass = Normaliser.Of(backend, initial);
        domain = new DomainCheck(backend, units, drive);
        double[][] probes = [.. SafeFunction.Neighbours(units.Dimension).Take(TimeProfile.Probes)];
        profile = TimeProfile.Of(
            backend,
            drive.TimingIn(units),
            (time, position) => drive.Signals(units, time, position),
            probes
        );
        guides = new Lazy<Guides>(() => new Guides(backend, units, drive.Force, initial, profile));
    }

    /// <summary>
    /// Guides that are fitted to a cloud lead paths back to one image of it. On a torus they would miss the weight that
    /// has come the other way round.
    /// </summary>
    private bool IsOpen => units.Dynamics.Torus is null;

    public Estimate[] At(double[] times, double[,] states, EstimatorOptions? options)
    {
        options = EstimatorOptions.Checked(options);
        Queries.Check(times, states, units.Horizon, units.StateWidth);
        states = units.Dynamics.Torus?.Wrapped(states, units.Centre) ?? states;
        LookAhead(Math.Min(1, times.DefaultIfEmpty().Max() / units.Horizon));
        var onGrid = new Lazy<Score?>(() => GridScore(units.ToStandard(states)));
        bool isFree = options.Proposal == Proposal.Free;
        Estimate[] AtTime(double time, double[][] points, MonteCarlo runner)
        {
            if (time == 0)
            {
                return Initially(points, options.Paths);
            }

            return isFree
                ? Solve(runner, Chain(time, null), points, 2 * MonteCarlo.FewestSteps)
                : Steered(runner, time, points, onGrid.Value);
        }

        Estimate[] estimates = Queries.ByTime(
            backend,
            units,
            times,
            states,
            options,
            backward: true,
            profile,
            domain,
            AtTime
        );
        int lost = Array.FindIndex(estimates, found =>
            double.IsNaN(found.LogValue + found.RelativeError + found.StandardError)
        );
        if (lost >= 0)
        {
            string place = domain.Describe(times[lost] / units.Horizon, Queries.Row(units.ToStandard(states), lost));
            throw new InputException(
                $"the density is not a number at point {lost + 1} ({place}). Give a point nearer to the system."
            );
        }

        string remedy = isFree ? "Use the steered proposal, more paths" : "Use more paths";
        Doubts.Warn(backend.Options.Logger, estimates, remedy + " or a shorter step.");
        return estimates;
    }

    /// <summary>
    /// Backward paths need not go everywhere that the system does, so a few forward ones check the protocol's domain.
    /// </summary>
    private void LookAhead(double until)
    {
        if (domain.IsNeeded && until > 0)
        {
            using var scope = TorchSharp.torch.NewDisposeScope();
            ulong seed = backend.Seed("domain");
            domain.LookAhead(
                ParticleCloud.Starts(backend, units, initial, DomainCheck.ScoutPaths, seed),
                new TimeCells(profile, 1, 0, until),
                seed + 1
            );
        }
    }

    private Expr LogInitial(Expr position) => -mass.Log - energy(position);

    private Func<Expr, IChain> Chain(double time, Steering? steering) =>
        point => new Girsanov(units, drive.Force, LogInitial, time, point, steering);

    /// <summary>A chain for each fitted way to steer paths back from a time, and one of free paths.</summary>
    private IEnumerable<Func<Expr, IChain>> Candidates(double time, TimeCells cells, Score? onGrid)
    {
        Steering? fromGrid = onGrid is null ? null : SteeringOf(onGrid);
        Steering[] fits = IsOpen ? guides.Value.Fits : [];
        foreach (Steering steering in new[] { fromGrid, learnt }.OfType<Steering>().Concat(fits))
        {
            yield return Chain(time, steering);
        }

        Score?[] forPulses = cells.IsCut ? [onGrid, IsOpen ? guides.Value.GaussianScore : null] : [];
        foreach (Score score in forPulses.OfType<Score>())
        {
            yield return point => KernelGirsanov.Undoing(units, drive.Force, score, LogInitial, point);
        }

        yield return Chain(time, null);
    }

    /// <summary>The steering with no variance, if the score is exact.</summary>
    private Steering SteeringOf(Score score) =>
        (time, position, force) =>
        {
            Motion motion = units.MotionAt(time);
            return motion.NoiseVariance * (score(time, position) - (0.5 * motion.EquilibriumScore([position], force)));
        };

    private Estimate[] Initially(double[][] points, long paths)
    {
        Expr LogDensity(Expr state) =>
            LogInitial(units.Position(state)) + units.MotionAt(0).LogThermal(units.Split(state));
        Estimate InUserUnits(double log) =>
            Estimate.FromLogarithm(
                log > float.MinValue ? log - units.LogVolume : float.MinValue,
                mass.Error,
                paths,
                Caveat.None
            );

        return Array.ConvertAll(Queries.Exactly(LogDensity, points), row => InUserUnits(row[0]));
    }

    /// <summary>The score from a grid that holds the points, if the state is a single number.</summary>
    private Score? GridScore(double[,] points) =>
        units.StateWidth == 1
            ? GridGuide.Of(
                backend,
                units,
                drive.Force,
                energy,
                guides.Value.Times,
                units.Torus?[0] is { } period
                    ? (-PeriodsToWall * period, PeriodsToWall * period)
                    : guides.Value.Walls(points.Cast<double>())
            )
            : null;

    /// <summary>Tries every guide with a few paths, and gives each point the one that suits it best.</summary>
    private Estimate[] Steered(MonteCarlo runner, double time, double[][] points, Score? onGrid)
    {
        const int Relaxing = 0;
        const int Climbing = 1;
        Func<Expr, IChain>[] candidates =
        [
            Chain(time, guides.Value.Relaxing),
            Chain(time, IsOpen ? guides.Value.Climbing : guides.Value.Relaxing),
            .. Candidates(time, runner.Cells, onGrid),
        ];
        int steps = guides.Value.StableSteps(time, runner.Cells);

        // The grid's guide, which comes third, doubles the cost of a step. So in the bulk a fitted one is preferred,
        // but never one of the first two, which may miss a route.
        int reserves = onGrid is null ? 0 : 3;
        var trials = new GuideTrials(
            runner,
            candidates,
            points,
            Math.Min(runner.FixedSteps ?? int.MaxValue, 2 * steps),
            reserves
        );
        int[] chosen = [.. Enumerable.Range(0, points.Length).Select(trials.Best)];
        Estimate[] estimates = MonteCarlo.ByGroup(chosen, points, (best, some) =>
            Solve(runner, candidates[best], some, steps)
        );

        // Paths that climb a barrier at once leave out what crossed it earlier, however even their weights are.
        bool CrossedLately(int point) => chosen[point] == Climbing && trials.FindsMore(point, Climbing, Relaxing);
        bool MissesWeight(Estimate found, int point) =>
            found.IsReliable && (CrossedLately(point) || trials.Contradict(point, found.LogValue + units.LogVolume));
        return
        [
            .. estimates.Select(
                (found, point) => MissesWeight(found, point) ? found with { Caveat = Caveat.MissedWeight } : found
            ),
        ];
    }

    /// <summary>
    /// Weights of which one makes most of the variance have a tail that is not yet sampled, and it only adds.
    /// </summary>
    private static Caveat DoubtAbout(Average average, Reading log)
    {
        SampleRange weights = SampleRange.Of(average.Tally, 0);
        bool hasHeavyTail = weights.Reach > weights.Mean && weights.TopShare > RareEvents.DominantShare;
        Caveat caveat = average.DoubtAbout(log);
        return caveat == Caveat.None && hasHeavyTail ? Caveat.MissedWeight : caveat;
    }

    private Estimate[] Solve(MonteCarlo runner, Func<Expr, IChain> chain, double[][] points, int least) =>
        Array.ConvertAll(runner.Solve(chain, points, Array.ConvertAll(points, _ => least)), average =>
        {
            Reading log = Reading.OfWeight(average.Tally);
            return Estimate.FromLogarithm(
                log.Value - units.LogVolume,
                double.Hypot(log.Error(average.Rounding), mass.Error),
                average.Tally.EffectivePaths,
                DoubtAbout(average, log)
            );
        });
}
