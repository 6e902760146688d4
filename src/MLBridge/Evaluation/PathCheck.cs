using MLBridge.Estimators;
using MLBridge.Paths;
using MLBridge.Platform;
using static System.FormattableString;
using static TorchSharp.torch;

namespace MLBridge.Evaluation;

/// <summary>
/// The figures of any bridge, from fresh paths with finer steps than training used. Where an end is known by samples,
/// the rows that training never saw stand for it.
/// </summary>
internal sealed class PathCheck
{
    /// <summary>
    /// The long steps of a rollout. With these, a smooth force has a bias below the usual standard error.
    /// </summary>
    private const int FewestSteps = 96;

    /// <summary>Only a protocol that holds its wells for many relaxation times takes more long steps.</summary>
    private const int UsualMostSteps = 512;

    /// <summary>Paths that have a closed form are walked too, as a check of their force, up to so many steps.</summary>
    private const int MostCheckingSteps = 128;

    /// <summary>The classifier needs two rows to fit and two to score.</summary>
    private const int FewestRows = 4;

    /// <summary>
    /// Above one dimension, draws from a potential come from a pool of particles. More would not be independent.
    /// </summary>
    private const int MostFinalDraws = 16_000;

    /// <summary>
    /// Multiplications by weights that the default number of paths may take: a few seconds on one core.
    /// </summary>
    public const double Work = 3e11;

    /// <summary>A long step takes two forces, and its two halves take four.</summary>
    private const int ForcesPerStep = 6;

    /// <summary>The dearest 1% of a Gaussian bridge's paths carry at most 9% of its cost.</summary>
    private const double RareShare = 0.01;
    private const double HeavyShare = 0.2;

    private readonly Candidate candidate;
    private readonly ulong seed;

    /// <param name="candidate">The bridge.</param>
    /// <param name="paths">By default, as many as <see cref="Work"/> allows.</param>
    /// <param name="seed">Keys all draws.</param>
    /// <param name="tail">The ends' heavy tails, if they have any.</param>
    /// <exception cref="InputException">Paths run away, so that there are no figures to give.</exception>
    public PathCheck(Candidate candidate, int? paths, ulong seed, TailCost? tail = null)
    {
        using var scope = NewDisposeScope();
        this.candidate = candidate;
        this.seed = seed;
        int steps = Math.Max(FewestSteps, candidate.Steps);
        bool isLine = candidate.Units.Dimension == 1;

        // A narrow end takes thousands of steps, which a closed form spares.
        bool isExact = candidate is { Transition: not null, Final.Energy: not null } && steps > MostCheckingSteps;
        int forces = isExact ? ForcesPerStep : ForcesPerStep * steps;
        int afforded = candidate.PathsFor(Work, forces, FewestPaths(steps), isLine ? 500_000 : 50_000);
        Paths = paths ?? (afforded < 1000 ? afforded : afforded / 1000 * 1000);

        Func<Tensor, ulong, Arrivals> walk = isExact
            ? InClosedForm
            : new Rollout(candidate.Backend, candidate.Units, candidate.Force, steps).Run;
        Tensor starts = candidate.Initial.Draw(Paths, Seed("starts"));
        Arrivals arrivals = Finite(starts, walk(starts, Seed("paths")));
        Measure[] costs = Costs(arrivals, steps);
        CompletedCost? completed = tail?.Complete(costs[0], starts, arrivals.States, arrivals.Costs.ToDoubles());
        Measures = [.. completed?.Measures ?? costs, .. InertialExcess.Of(candidate, arrivals, Seed("excess"))];
        Note = completed is null ? OnHeavyCosts(arrivals.Costs) : completed.Note;

        // One path from each held-out row, since more would not be independent.
        if (candidate.Initial.Samples() is { HeldOut: var unseen })
        {
            arrivals = Finite(unseen, walk(unseen, Seed("held out")));
        }

        arrivals = arrivals with
        {
            States = candidate.Wrapped(arrivals.States),
            CoarseStates = candidate.Wrapped(arrivals.CoarseStates),
        };
        Tensor wanted = candidate.WithThermalMomenta(candidate.Wrapped(WantedPositions()), Seed("momenta"));
        if (isLine)
        {
            Measures.Add(OnCells(arrivals, wanted));
        }

        if (Math.Min(arrivals.States.shape[0], wanted.shape[0]) >= FewestRows)
        {
            Measures.AddRange(Distances(arrivals.States, wanted));
            Measures.AddRange(PathWeights.Of(candidate, Math.Clamp(Paths / 8, 100, 8000), Seed("weights")));
        }
    }

    public int Paths { get; }

    /// <summary>What a reader should know of a cost that lies in a far tail.</summary>
    public string? Note { get; }

    public List<Measure> Measures { get; }

    /// <summary>The factor by which correlated rows widen the noise of a comparison with the held-out ones.</summary>
    private double Widening =>
        Math.Sqrt(new[] { candidate.Initial, candidate.Final }.Max(end => end.Samples()?.Order.HeldOutTime ?? 1));

    /// <summary>
    /// Ten thousand; but a slow protocol, whose long paths average more, makes do with down to a tenth.
    /// </summary>
    private static int FewestPaths(int steps) => Math.Clamp(10_000 * UsualMostSteps / steps, 1000, 10_000);

    /// <summary>Where a few paths carry so much of the cost, rarer ones may carry more.</summary>
    private static string? OnHeavyCosts(Tensor costs)
    {
        Tensor dearest = costs.topk(Math.Max(1, (int)(RareShare * costs.shape[0]))).values;
        return dearest.sum().ToNumber() > HeavyShare * costs.sum().ToNumber()
            ? "The dearest 1% of the paths carry over a fifth of the cost. It is that of the trained force: one that "
                + "also follows the far tails of the ends may cost much more."
            : null;
    }

    /// <summary>The cost and, if there is a state cost, that and the sum of both.</summary>
    private static TwoWalks[] Paid(Arrivals arrivals)
    {
        static TwoWalks Both(Tensor fine, Tensor coarse) => new(fine.ToDoubles(), coarse.ToDoubles());
        TwoWalks cost = Both(arrivals.Costs, arrivals.CoarseCosts);
        return arrivals.StateCosts is var (tolls, coarseTolls)
            ? [cost, Both(tolls, coarseTolls), Both(arrivals.Costs + tolls, arrivals.CoarseCosts + coarseTolls)]
            : [cost];
    }

    private ulong Seed(string purpose) => Seeds.Derive(seed, purpose);

    private Arrivals InClosedForm(Tensor starts, ulong stream)
    {
        var simulation = new Simulation(candidate.Backend, candidate.Units, candidate.Force, candidate.Steps)
        {
            Transition = candidate.Transition,
        };
        (Tensor ends, Tensor costs) = simulation.Run(starts, stream);
        (ends, costs) = (ends.to(float64, CPU), costs.to(float64, CPU).view(-1));
        return new Arrivals(ends, ends, costs, costs);
    }

    private Arrivals Finite(Tensor starts, Arrivals arrivals)
    {
        double[] sums = (arrivals.States.sum(dim: 1) + arrivals.Costs).ToDoubles();
        int lost = Array.FindIndex(sums, sum => !double.IsFinite(sum));
        if (lost < 0)
        {
            return arrivals;
        }

        double[,] start = candidate.Units.ToUser(starts.narrow(0, lost, 1));
        string place = string.Join(", ", start.Cast<double>().Take(3).Select(value => Invariant($"{value:G4}")));
        string more = start.Length > 3 ? ", …" : "";
        throw new InputException(
            $"the path from q = ({place}{more}) runs away to infinity under the trained force, "
                + "so the run has no cost. Train it again with a lower learning rate or more steps."
        );
    }

    /// <summary>
    /// What is <see cref="Paid"/>, in the limit of short steps. The error from having few samples is known only for the
    /// sum, and stands in for that of its parts.
    /// </summary>
    private Measure[] Costs(Arrivals arrivals, int steps)
    {
        TwoWalks[] Finer(int factor, int count)
        {
            using var scope = NewDisposeScope();
            var rollout = new Rollout(candidate.Backend, candidate.Units, candidate.Force, factor * steps);
            Tensor starts = candidate.Initial.Draw(count, Seed($"starts {factor}"));
            return Paid(Finite(starts, rollout.Run(starts, Seed($"paths {factor}"))));
        }

        double? ofData = DataError.OfCost(candidate, Seed("data"));
        Measure Named(Mean mean, string key) =>
            mean.As(key, key.Replace('_', ' ')) with
            {
                Error = double.Hypot(mean.Error, ofData ?? 0),
                DataError = ofData,
            };

        // A divergence is never negative, though the extrapolation of one that vanishes can be.
        Mean[] means = StepLimit.Of(Paid(arrivals), Paths, Finer);
        means[0] = means[0] with { Value = Math.Max(0, means[0].Value) };
        return [.. means.Zip(["cost", "state_cost", "objective"], Named)];
    }

    private double StandardQuantile(EndProfile final, double share) =>
        (final.Quantile(share) - candidate.Units.Centre[0]) / candidate.Units.Length;

    private Tensor WantedPositions()
    {
        if (candidate.FinalProfile is not { HasPole: false } final)
        {
            return candidate.Final.Samples()?.HeldOut
                ?? candidate.Final.Draw(Math.Min(Paths, MostFinalDraws), Seed("wanted"));
        }

        ulong stream = Seed("wanted");
        double[] draws = [.. Enumerable.Range(0, Paths).Select(i => StandardQuantile(final, Seeds.Uniform(stream, i)))];
        return draws.ToTensor(Paths, 1);
    }

    private Measure[] Distances(Tensor reached, Tensor wanted)
    {
        Tensor Positions(Tensor states) =>
            candidate.Units.Torus?.Embedded(states.ToRows()).ToTensor()
            ?? Stretched(states.narrow(1, 0, candidate.Units.Dimension));
        Tensor Stretched(Tensor places) =>
            candidate.Problem.Unframed?.Frame is { } frame
                ? places.to(float64, CPU) * frame.Stretches.ToTensor()
                : places;
        (double energy, double noise) = EnergyDistance.Between(Positions(reached), Positions(wanted), Seed("shuffles"));
        var classifier = Discriminant.Between(reached, wanted);
        double widening = Widening;
        double length = candidate.Units.Length;

        // Beyond eight times the wanted rows, more paths would only take longer to sort.
        Tensor some = reached.narrow(0, 0, Math.Min(reached.shape[0], 8 * wanted.shape[0]));
        double gap = KolmogorovSmirnov
            .BeyondNoise(candidate.Backend, some, wanted, candidate.Final.NonGaussianDirections(), widening)
            .Value;
        return
        [
            new Measure("terminal_ks", "terminal KS, beyond noise", gap),
            new Measure("least_l1", "terminal L1, from below", classifier.Distance.Value)
            {
                Error = widening * classifier.Distance.Error,
            },
            new Measure("terminal_divergence", "terminal KL, from below", classifier.Divergence.Value)
            {
                Error = widening * classifier.Divergence.Error,
            },
            new Measure("energy_distance", "energy distance", length * energy)
            {
                Noise = widening * widening * length * noise,
            },
        ];
    }

    /// <summary>
    /// The L1 distance on cells that have equal mass under the final end: in (q, p) jointly, with inertia.
    /// </summary>
    private Measure OnCells(Arrivals arrivals, Tensor wanted)
    {
        EndProfile? final = candidate.FinalProfile is { HasPole: false } profile ? profile : null;
        bool inertial = candidate.Problem.Dynamics.HasMomentum;
        double inverseCount = (1.0 / arrivals.States.shape[0]) + (final is null ? 1.0 / wanted.shape[0] : 0);
        inverseCount *= Widening * Widening;

        // A histogram in k dimensions balances bias and noise with n^(1/(k + 2)) cells along each.
        int cells = (int)Math.Clamp(Math.Pow(inverseCount, inertial ? -1.0 / 4 : -1.0 / 3), 2, inertial ? 12 : 48);
        Func<double, double> quantile = final is null
            ? EqualMassCells.QuantilesOf(wanted.select(1, 0))
            : share => StandardQuantile(final, share);
        var lattice = new EqualMassCells(quantile, cells, momentumCells: inertial ? Math.Max(2, cells / 2) : null);

        double[] fine = lattice.SharesOf(arrivals.States);
        double[] coarse = lattice.SharesOf(arrivals.CoarseStates);
        double[] aim = final is null ? lattice.SharesOf(wanted) : lattice.EqualShares;
        double distance = EqualMassCells.Distance(fine, aim);
        double change = Math.Abs(EqualMassCells.Distance(coarse, aim) - distance);
        return new Measure("terminal_l1", inertial ? "terminal error (joint L1)" : "terminal error (L1)", distance)
        {
            Error = StepLimit.ErrorWith(Math.Sqrt(inverseCount), change),
            StepBias = change,
            Noise = EqualMassCells.Noise(aim, inverseCount),
        };
    }
}
