using MathNet.Numerics.Distributions;
using MLBridge.Platform;
using MLBridge.Training;
using static TorchSharp.torch;

namespace MLBridge.Evaluation;

/// <summary>
/// Judges any bridge by fresh paths with finer steps than training used. Where an end is known by samples, the rows that
/// training never saw stand for it.
/// </summary>
internal sealed class PathCheck
{
    private const int FewestSteps = 96, FewestRows = 4;

    /// <summary>Above one dimension, draws from a potential come from a pool of particles, and more would not be independent.</summary>
    private const int MostFinalDraws = 16_000;

    /// <summary>Multiplications by weights that the default number of paths may take: a few seconds on one core.</summary>
    private const double Work = 3e11;

    /// <param name="subject">The bridge.</param>
    /// <param name="final">The final end, if it is a potential in one dimension.</param>
    /// <param name="paths">By default, as many as <see cref="Work"/> allows.</param>
    /// <param name="seed">Keys all draws.</param>
    public PathCheck(Subject subject, EndProfile? final, int? paths, ulong seed)
    {
        using var scope = NewDisposeScope();
        int steps = Math.Max(FewestSteps, subject.Steps), dimension = subject.Units.Dimension;
        int count = paths ?? (subject.PathsFor(Work, 6 * steps, 10_000, dimension == 1 ? 500_000 : 50_000) / 1000 * 1000);
        var rollout = new Rollout(subject.Backend, subject.Units, subject.Force, steps);
        Arrivals arrivals = rollout.Run(subject.Initial.Draw(count, Seeds.Derive(seed, "starts")), Seeds.Derive(seed, "paths"));
        Cost = new Measure("cost", "cost", arrivals.Costs.mean().ToNumber())
        {
            Error = arrivals.Costs.std().ToNumber() / Math.Sqrt(count),
            StepBias = Math.Abs((arrivals.Costs - arrivals.CoarseCosts).mean().ToNumber()),
        };
        Measures = [Cost];
        Paths = count;

        // One path from each held-out row, since more would not be independent.
        arrivals = subject.Initial.HeldOut() is { } unseen ? rollout.Run(unseen, Seeds.Derive(seed, "held out")) : arrivals;
        Tensor reached = arrivals.States, wanted = Wanted(subject, final, count, seed);
        HeldOutRows = new[] { subject.Initial, subject.Final }.Min(end => end.HeldOut()?.shape[0]);
        if (!double.IsFinite(reached.sum().ToNumber() + Cost.Value))
        {
            LeastMiss = double.PositiveInfinity;
            return;
        }

        double least = 0;
        if (dimension == 1)
        {
            Measure miss = OnCells(subject, final, arrivals, wanted);
            Measures.Add(miss);
            least = miss.Value - miss.Noise!.Value - (3 * miss.Error!.Value);
        }

        if (Math.Min(reached.shape[0], wanted.shape[0]) < FewestRows)
        {
            return;
        }

        (double energy, double noise) = EnergyDistance.Between(reached.narrow(1, 0, dimension), wanted.narrow(1, 0, dimension), Seeds.Derive(seed, "shuffles"));
        var discriminant = Discriminant.Between(reached, wanted);
        Gap = SampleDistance.Between(subject.Backend, reached.narrow(0, 0, Math.Min(reached.shape[0], wanted.shape[0] * 8)), wanted, subject.Final.Telling());
        Measures.Add(new Measure("terminal_ks", "terminal KS, beyond noise", Gap.Value));
        Measures.Add(new Measure("least_l1", "terminal L1, from below", discriminant.Distance.Value) { Error = discriminant.Distance.Error });
        Measures.Add(new Measure("terminal_divergence", "terminal KL, from below", discriminant.Divergence.Value) { Error = discriminant.Divergence.Error });
        Measures.Add(new Measure("energy_distance", "energy distance", subject.Units.Length * energy) { Noise = subject.Units.Length * noise });
        Measures.AddRange(PathWeights.Of(subject, Math.Clamp(count / 8, 100, 8000), Seeds.Derive(seed, "weights")));
        LeastMiss = subject.Problem.Final.Penalty is null ? Math.Max(least, discriminant.Distance.Value - (3 * discriminant.Distance.Error)) : null;
    }

    public int Paths { get; }

    /// <summary>The fewest rows that stand for an end; null between potentials.</summary>
    public long? HeldOutRows { get; }

    public Measure Cost { get; }

    public List<Measure> Measures { get; }

    /// <summary>The L1 distance from the final end is at least this, but for three standard errors; null if it need not be small.</summary>
    public double? LeastMiss { get; }

    /// <summary>The Kolmogorov–Smirnov distance that sampling cannot explain; null if there are too few rows.</summary>
    public double? Gap { get; }

    /// <summary>Whole states from the final end, in standard units.</summary>
    private static Tensor Wanted(Subject subject, EndProfile? final, int count, ulong seed)
    {
        Tensor Table(long rows, long columns, string purpose, Func<double, double> quantile)
        {
            ulong stream = Seeds.Derive(seed, purpose);
            return Enumerable.Range(0, (int)(rows * columns)).Select(i => quantile(Seeds.Uniform(stream, i))).ToArray().ToTensor(rows, columns);
        }

        Tensor positions = final is not null
            ? Table(count, 1, "wanted", share => (final.Quantile(share) - subject.Units.Centre[0]) / subject.Units.Length)
            : (subject.Final.HeldOut() ?? subject.Final.Draw(Math.Min(count, MostFinalDraws), Seeds.Derive(seed, "wanted"))).to(ScalarType.Float64, CPU);
        return subject.Problem.Dynamics is Underdamped
            ? cat([positions, Table(positions.shape[0], positions.shape[1], "momenta", share => Normal.InvCDF(0, 1, share))], 1)
            : positions;
    }

    /// <summary>The L1 distance on cells that have equal mass under the final end: in (q, p) jointly, if there is a momentum.</summary>
    private static Measure OnCells(Subject subject, EndProfile? final, Arrivals arrivals, Tensor wanted)
    {
        static double[] Edges(int cells, Func<double, double> quantile) => [.. Enumerable.Range(1, cells - 1).Select(i => quantile((double)i / cells))];
        bool inertial = subject.Problem.Dynamics is Underdamped;
        double inverseCount = (1.0 / arrivals.States.shape[0]) + (final is null ? 1.0 / wanted.shape[0] : 0);
        int cells = (int)Math.Clamp(Math.Pow(inverseCount, inertial ? -0.25 : -1.0 / 3), 2, inertial ? 12 : 48);
        double[] sorted = final is null ? [.. wanted.select(1, 0).ToDoubles().Order()] : [];
        double[] along = Edges(cells, share => final is null ? sorted[(int)(share * sorted.Length)] : (final.Quantile(share) - subject.Units.Centre[0]) / subject.Units.Length);
        double[][] edges = inertial ? [along, Edges(Math.Max(2, cells / 2), share => Normal.InvCDF(0, 1, share))] : [along];

        double[] fine = Histogram.Shares(arrivals.States.ToRows(), edges), coarse = Histogram.Shares(arrivals.CoarseStates.ToRows(), edges);
        double[] aim = final is null ? Histogram.Shares(wanted.ToRows(), edges) : Array.ConvertAll(fine, _ => 1.0 / fine.Length);
        return new Measure("terminal_l1", inertial ? "terminal error (joint L1)" : "terminal error (L1)", Histogram.Distance(fine, aim))
        {
            Error = Math.Sqrt(inverseCount),
            StepBias = Math.Abs(Histogram.Distance(coarse, aim) - Histogram.Distance(fine, aim)),
            Noise = Histogram.Noise(aim, inverseCount),
        };
    }
}
