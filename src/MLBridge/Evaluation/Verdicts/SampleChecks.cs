using MLBridge.Compute;
using MLBridge.Estimators;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Evaluation;

/// <summary>
/// Compares the ends of fresh paths with the rows of the final end, or with draws from it. All rows show whether
/// training has fitted the end; the held-out ones show whether it has only learnt it by heart.
/// </summary>
internal sealed partial class SampleChecks(Candidate candidate, double tolerance, ulong seed)
{
    /// <summary>
    /// The chance of a false alarm from each check beside the main one. There are several, so it must be small.
    /// </summary>
    private const double SideRisk = 0.001;

    /// <summary>An interval has two ends, at each of which the tolerance applies.</summary>
    private const double IntervalTolerances = 2;

    /// <summary>The energy, too, adds up the misses of all directions.</summary>
    private const double EnergyTolerances = 3;

    /// <summary>Particles that are alike have pairs that are alike, so a few stand for all.</summary>
    private const int MostPairs = 6;

    /// <summary>
    /// As many held-out starts as the main check has paths at least. More would cost more than they tell.
    /// </summary>
    private const int MostHeldOut = 1 << 14;

    /// <summary>These paths fix the correlation of their starts and ends to 0.01.</summary>
    private const int MemoryPaths = 1 << 13;

    private readonly EndSamples? initialRows = candidate.Initial.Samples();
    private readonly EndSamples? finalRows = candidate.Final.Samples();

    // Samples do not tell their stiffness, so they get all the steps that 'sample' takes.
    private readonly Simulation simulation = new(
        candidate.Backend,
        candidate.Units,
        candidate.Force,
        candidate is { Final.Energy: null, Problem.Dynamics.HasMomentum: false } ? 2 * candidate.Steps : candidate.Steps
    )
    {
        Transition = candidate.Transition,
    };

    /// <summary>Null for a potential.</summary>
    public int? FinalRowCount => finalRows?.Count;

    /// <summary>The findings, the main one first.</summary>
    /// <param name="count">The number of paths, and of rows or draws to compare them with.</param>
    /// <param name="mostWalked">A limit on the paths alone.</param>
    public Finding[] Run(int count, int mostWalked = int.MaxValue)
    {
        using var scope = NewDisposeScope();
        int paths = Math.Min(count, mostWalked);
        Tensor starts = initialRows?.Any(paths, Seed("starts")) ?? candidate.Initial.Draw(paths, Seed("starts"));
        Tensor ends = candidate.Wrapped(simulation.Run(starts, Seed("paths")).States);
        if (!double.IsFinite(ends.sum().ToNumber()))
        {
            return [new Finding(Check.AllRows, double.PositiveInfinity, tolerance, Noise: 0, WidestNoise: 0)];
        }

        Tensor positions = finalRows?.Any(Math.Min(finalRows.Count, count), Seed("wanted"))
            ?? candidate.Final.Draw(count, Seed("wanted"));
        Tensor goals = candidate.WithThermalMomenta(candidate.Wrapped(positions), Seed("momenta"));
        var scales = new ColumnScales(goals);
        Tensor reached = scales.Apply(ends, Seed("reached cells"));
        Tensor wanted = scales.Apply(goals, Seed("wanted cells"));

        var counts = new Counts(paths, wanted.shape[0], IndependentRows(starts, ends, wanted.shape[0]));
        Projection[] projections = Projections.Standard(candidate.Backend, reached, wanted);
        Finding?[] findings =
        [
            Largest(Check.AllRows, projections, counts, KolmogorovSmirnov.UsualRisk),
            OnHeldOutRows(scales, reached, wanted),
            AlongNonGaussianDirections(reached, wanted, counts),
            InIntervals(projections, counts),
            OfEnergies(ends, goals, counts),
        ];
        return [.. findings.OfType<Finding>()];
    }

    /// <summary>The <see cref="Crowding"/> of fresh paths at the final rows that training has fitted.</summary>
    public (double Value, double Error) CrowdingAtFittedRows()
    {
        using var scope = NewDisposeScope();
        Tensor rows = candidate.Wrapped(finalRows!.Fitted.Thinned(Crowding.MostRows));
        Tensor starts = candidate.Initial.Draw(Crowding.Samples * (int)rows.shape[0], Seed("crowding starts"));
        Tensor ends = simulation.Run(starts, Seed("crowding paths")).States.narrow(1, 0, candidate.Units.Dimension);
        var scales = new ColumnScales(rows);
        return Crowding.Between(
            scales.Apply(candidate.Wrapped(ends), Seed("crowd")),
            scales.Apply(rows, Seed("crowded"))
        );
    }

    private static Finding ByShares(Check check, Shares shares, double allowed, Counts counts, double level)
    {
        double noise = shares.Noise(counts.Paths, counts.IndependentRows, level);
        return new Finding(check, shares.Difference, allowed, noise, noise);
    }

    private ulong Seed(string purpose) => Seeds.Derive(seed, purpose);

    /// <summary>
    /// The independent rows that limit what can be seen: those of the final end, or those of the initial end as far as
    /// a path's end remembers its start.
    /// </summary>
    private double IndependentRows(Tensor starts, Tensor ends, long wantedRows)
    {
        double final = Math.Min(wantedRows, finalRows?.IndependentCount ?? wantedRows);
        return initialRows is null ? final : Math.Min(final, initialRows.IndependentCount / Memory(starts, ends));
    }

    /// <summary>The largest share of a column's variance at the end that its value at the start explains.</summary>
    private double Memory(Tensor starts, Tensor ends)
    {
        static Tensor Centred(Tensor rows)
        {
            Tensor some = rows.narrow(0, 0, Math.Min(rows.shape[0], MemoryPaths)).to(float64, CPU);
            return some - some.mean([0]);
        }

        Tensor from = Centred(starts);
        Tensor to = Centred(ends.narrow(1, 0, candidate.Units.Dimension));
        Tensor squaredCorrelations =
            (from * to).sum(dim: 0).square() / (from.square().sum(dim: 0) * to.square().sum(dim: 0));
        return squaredCorrelations.nan_to_num(0, 0, 0).max().ToNumber();
    }

    private Finding Largest(Check check, Projection[] projections, Counts counts, double risk)
    {
        double[] distances = Array.ConvertAll(projections, KolmogorovSmirnov.Distance);
        double noise = KolmogorovSmirnov.Noise(distances.Length, (1 / counts.Paths) + (1 / counts.Rows), risk);
        double widest = KolmogorovSmirnov.Noise(
            distances.Length,
            (1 / counts.Paths) + (1 / counts.IndependentRows),
            risk
        );

        // An oblique direction inherits the miss of an axis, which is the better thing to name.
        int axes = check == Check.NonGaussianDirections ? 0 : candidate.Units.StateWidth;
        int? column = Enumerable.Range(0, axes).Select(axis => (int?)axis).MaxBy(axis => distances[axis!.Value]);
        bool showsMiss = column is { } axis && distances[axis] > tolerance + noise;
        return new Finding(check, distances.Max(), tolerance, noise, widest, showsMiss ? column : null);
    }

    /// <summary>One path from each held-out start, since more would not be independent.</summary>
    private Finding? OnHeldOutRows(ColumnScales scales, Tensor reached, Tensor wanted)
    {
        if (initialRows is null && finalRows is null)
        {
            return null;
        }

        static Tensor Some(EndSamples rows) => rows.HeldOut.narrow(0, 0, Math.Min(rows.HeldOut.shape[0], MostHeldOut));
        if (initialRows is not null)
        {
            Tensor ends = simulation.Run(Some(initialRows), Seed("held-out paths")).States;
            reached = scales.Apply(candidate.Wrapped(ends), Seed("reached"));
        }

        if (finalRows is not null)
        {
            wanted = scales.Apply(
                candidate.WithThermalMomenta(candidate.Wrapped(Some(finalRows)), Seed("held-out momenta")),
                Seed("wanted")
            );
        }

        static double Independent(Tensor rows, EndSamples? end) => rows.shape[0] / (end?.Order.HeldOutTime ?? 1);
        double rows = Independent(wanted, finalRows);
        var counts = new Counts(Independent(reached, initialRows), rows, rows);
        return Largest(Check.HeldOutRows, Projections.Standard(candidate.Backend, reached, wanted), counts, SideRisk);
    }

    /// <summary>
    /// One half of the rows finds the directions and the other is compared, so they pick out no noise.
    /// </summary>
    private Finding? AlongNonGaussianDirections(Tensor reached, Tensor wanted, Counts counts)
    {
        long half = wanted.shape[0] / 2;
        Tensor Positions(Tensor states) => states.narrow(1, 0, candidate.Units.Dimension);
        Tensor directions = ProjectionPursuit.Directions(candidate.Backend, Positions(wanted).narrow(0, 0, half));
        if (directions.shape[1] == 0)
        {
            return null;
        }

        Tensor others = Positions(wanted).narrow(0, half, half);
        Projection[] projections = Projections.Along(candidate.Backend, Positions(reached), others, directions);
        var halved = new Counts(counts.Paths, half, Math.Min(half, counts.IndependentRows));
        return Largest(Check.NonGaussianDirections, projections, halved, SideRisk);
    }

    private Finding InIntervals(Projection[] projections, Counts counts)
    {
        double allowed = IntervalTolerances * tolerance;
        double Surprise(Shares shares) => shares.Forgiving(allowed).Surprise(counts.Paths, counts.IndependentRows);
        Shares[] intervals = Array.ConvertAll(projections, projection => IntervalScan.Of(projection).MaxBy(Surprise));
        (int index, Shares worst) = intervals.Index().MaxBy(interval => Surprise(interval.Item));

        // The intervals overlap so much that chance passes this bound far less often than the risk says.
        double level = Math.Log(2.0 * projections.Length * IntervalScan.Intervals / KolmogorovSmirnov.UsualRisk);
        Finding finding = ByShares(Check.Interval, worst, allowed, counts, level);
        return finding with { Column = index < candidate.Units.StateWidth ? index : null };
    }

    /// <summary>The energy shows a thin valley or a wall that is blurred, which no projection does.</summary>
    private Finding? OfEnergies(Tensor ends, Tensor goals, Counts counts)
    {
        int dimension = candidate.Units.Dimension;
        if (candidate.Final.Energy is not { } energy || dimension == 1)
        {
            return null;
        }

        Expr Features(Expr position)
        {
            Expr finite = Expr.FiniteOr(energy(position), float.MaxValue);
            Expr? pairs = candidate.Problem.Particles?.SquaredDistances(position);
            return pairs is null ? finite : Expr.Join(finite, pairs.Slice(0, Math.Min(pairs.Width, MostPairs)));
        }

        Walker features = candidate.Backend.Compile(args => Features(args[0]), dimension);
        Tensor Of(Tensor states) => features.Map(states.narrow(1, 0, dimension));
        Projection[] projections = Projections.OfColumns(candidate.Backend, Of(ends), Of(goals));
        double seen = projections.Max(projection => KolmogorovSmirnov.Distance(Blurred(projection)));
        double inverseCount = (1 / counts.Paths) + (1 / counts.IndependentRows);
        double noise = KolmogorovSmirnov.Noise(projections.Length, inverseCount, SideRisk);
        return new Finding(Check.Energy, seen, EnergyTolerances * tolerance, noise, noise);
    }

    /// <summary>
    /// Adds an even spread of a thousandth to both samples, since the floor of a box is all one energy.
    /// </summary>
    private static Projection Blurred(Projection projection)
    {
        const double Spread = 1e-3;
        static double[] Blur(double[] values) =>
            [.. values.Select((value, i) => value + (Spread * Seeds.Uniform(0, i))).Order()];
        return new Projection(Blur(projection.Reached), Blur(projection.Wanted));
    }

    /// <summary>The sizes of the two samples, and the number of independent rows that the second is worth.</summary>
    private sealed record Counts(double Paths, double Rows, double IndependentRows);
}
