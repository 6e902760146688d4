using Microsoft.Extensions.Logging;
using MLBridge.Compute;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Sampling;

/// <summary>
/// A Boltzmann end in any dimension, by rounds of <see cref="Annealing"/>. The first starts from a Gaussian that covers
/// all known wells, or as the <see cref="EndMap"/> says. Each later one starts from a mixture fitted to the last one's
/// particles, with the wells that those have missed. It has less far to cool, so its weights are more even. The last
/// round has the most particles.
/// </summary>
internal sealed class AnnealedSampler
{
    /// <summary>The particles of a round that only prepares the next.</summary>
    private const int PilotParticles = 4096;
    private const int MostPilots = 4;

    /// <summary>
    /// A proposal needs more rows for the many scales of a funnel, or for components in many dimensions.
    /// </summary>
    private const int ManyParticles = 4 * PilotParticles;

    /// <summary>A proposal that is cooled in so few stages leaves nothing for a further pilot to gain.</summary>
    private const int FewStages = 2;

    /// <summary>The last round is repeated until log Z has this error, as far as so many more stages go.</summary>
    private const double WantedError = 0.005;
    private const int SpareStages = 9;

    /// <summary>
    /// The particles have mixed already, so jumps that move this share of them make draws fresh enough.
    /// </summary>
    private const double JumpedForDraws = 0.7;

    /// <summary>A move changes a local scale by a tenth or so, and at random, so these change it severalfold.</summary>
    private const int ExploringMoves = 300;

    /// <summary>An energy of more <see cref="Graph.Work"/> than this gets fewer, so that they take seconds.</summary>
    private const long ExploringWork = 1000;

    private readonly Backend backend;
    private readonly EndMap map;
    private readonly string key;
    private readonly ScaledEnergy scaled;
    private readonly Tensor spreads;
    private readonly HamiltonianMoves moves;
    private readonly ProposalFit proposals;

    /// <summary>The end's own particles, if it has all their <see cref="Symmetries"/>.</summary>
    private readonly Particles? symmetric;

    private AnnealedSampler(Backend backend, EndMap map, Func<Expr, Expr> energy, string key, Particles? system)
    {
        this.backend = backend;
        this.map = map;
        this.key = key;
        Well heaviest = map.Heaviest;
        int dimension = heaviest.Point.Length;

        // A standard Gaussian's points lie about √d from its centre, and on a line within about 2.
        double leastSpread = map.Reach / Math.Sqrt(4 + dimension);
        Tensor wells = stack([.. map.Wells.Select(well => well.Point.ToTensor())]);
        symmetric = system is not null && Symmetries.Hold(system, energy, map.Draws ?? wells) ? system : null;
        if (symmetric is not null)
        {
            // Each well has its images, among which is its opposite.
            wells = wells.square().mean().sqrt() * stack([ones(dimension, float64), -ones(dimension, float64)]);
        }

        Tensor centre = (wells.amax([0]) + wells.amin([0])) / 2;
        spreads = (wells.amax([0]) - centre + heaviest.Widths.ToTensor()).clamp_min(leastSpread);
        scaled = new ScaledEnergy(energy, centre.ToDoubles(), spreads.max().ToNumber(), heaviest.Energy);
        scaled = scaled with { InDouble = NeedsDouble(heaviest) };
        moves = HamiltonianMoves.On(backend, scaled.Safe(), dimension);
        proposals = new ProposalFit(backend, map, scaled) { IsSymmetric = symmetric is not null };
    }

    /// <param name="backend">Where the particles move.</param>
    /// <param name="map">Where the mass lies.</param>
    /// <param name="energy">βU.</param>
    /// <param name="key">Which end this is.</param>
    /// <param name="system">The particles of the problem, if it has any.</param>
    public static ParticlePool Sample(
        Backend backend,
        EndMap map,
        Func<Expr, Expr> energy,
        string key,
        Particles? system
    )
    {
        using var scope = NewDisposeScope();
        using IDisposable plain = no_grad();
        return new AnnealedSampler(backend, map, energy, key, system).Run();
    }

    /// <summary>
    /// A move costs in proportion to the dimension, and a long cooling takes many. The fewest particles still fix a
    /// mean to 1% of a standard deviation.
    /// </summary>
    private static int ParticleCount(int dimension, int stages)
    {
        const int Numbers = 1 << 21;
        const int Fewest = 1 << 14;
        const int Most = 1 << 17;
        const int StagesOfLongCooling = 6;
        int afforded = Math.Min(Numbers / dimension, stages < StagesOfLongCooling ? Most : Most / 2);
        return 1 << int.Log2(Math.Max(afforded, Fewest));
    }

    private ParticlePool Run()
    {
        ulong seed = backend.Seed(key);
        var annealing = new Annealing(backend, scaled.Safe(), moves, key);
        (Proposal proposal, int stages) = Adapted(annealing, FirstProposal(seed));
        int count = ParticleCount(scaled.Dimension, stages);
        Annealed result = annealing.Run(proposal, count, seed);
        for (int round = 1; round * result.Stages <= SpareStages && result.LogMassError > WantedError; round++)
        {
            Annealed further = annealing.Run(proposal, count, Seeds.Derive(seed, $"round {round}"));
            result = result with { LogMasses = cat([result.LogMasses, further.LogMasses]) };
        }

        Tensor particles = Scrambled(result.Particles, seed);
        return new ParticlePool(
            backend,
            scaled,
            particles,
            moves,
            result.Jumped > JumpedForDraws ? proposal : null,
            symmetric
        )
        {
            LogNormaliser = (result.LogMass + scaled.LogMassOffset + RoundingBias(particles), result.LogMassError),
            Caveat =
                MixesBadly(particles.to(float64, CPU), result.LogMassError) ? EndCaveat.MixesBadly
                : proposals.HasHiddenWells && map.MayMissWells ? EndCaveat.MayMissWells
                : EndCaveat.None,
        };
    }

    /// <summary>By how much rounding raises the energy on average, and so lowers the log mass.</summary>
    private double RoundingBias(Tensor particles)
    {
        const int Probes = 1024;
        Tensor some = DataSampler.Cycle(particles, Probes, seed: 0);
        Func<Expr, Expr> safe = scaled.Safe();
        Tensor rounded = backend.Compile(z => safe(z[0]), scaled.Dimension).Map(some).to(float64, CPU);
        Tensor exact = TensorEvaluator.Apply(z => scaled.Exact(z[0]), some.to(float64, CPU));
        return (rounded - exact).nan_to_num(0, 0, 0).mean().ToNumber();
    }

    private Proposal FirstProposal(ulong seed)
    {
        if (map.Draws is { } draws)
        {
            Tensor rows = Scrambled(DataSampler.Cycle(scaled.FromUser(draws), PilotParticles, seed), seed);
            return proposals.Fitted(rows.to(float64, CPU), map.Heaviest.LogMass - scaled.LogMassOffset, seed);
        }

        if (map.IsEnough && symmetric is null)
        {
            return proposals.OfWells();
        }

        Tensor covariance = diag(spreads / scaled.Scale).square().unsqueeze(0);
        var cover = new GaussianMixture(ones(1, float64), zeros(1, scaled.Dimension, float64), covariance);
        return new Proposal(backend, (ProductMixture.Of(cover), 1));
    }

    private bool NeedsDouble(Well well)
    {
        const int PrecisionProbes = 256;
        double[] Point(int row) => well.At(SearchStarts.Normals(scaled.Dimension, (ulong)row));
        double[] inWell = [.. Enumerable.Range(0, PrecisionProbes).SelectMany(Point)];
        return SafeEnergy.NeedsDouble(
            scaled.Exact,
            scaled.FromUser(inWell.ToTensor(PrecisionProbes, scaled.Dimension))
        );
    }

    /// <summary>
    /// Runs pilots for as long as each has clearly less far to cool than the last, or finds more mass.
    /// </summary>
    /// <returns>The proposal for the last round, and the stages that the last pilot took.</returns>
    private (Proposal Proposal, int Stages) Adapted(Annealing annealing, Proposal proposal)
    {
        const double ClearErrors = 3;
        Annealed? last = null;
        int particles = PilotParticles;
        for (int pilot = 0; pilot < MostPilots; pilot++)
        {
            ulong seed = Seeds.Derive(backend.Seed(key), $"pilot {pilot}");
            Annealed result = annealing.Run(proposal, particles, seed);
            if (last is not null && !moves.IsMultiscale && result.Stages <= FewStages)
            {
                // The fitted proposal has proved itself, and another fit would be no better.
                return (proposal, result.Stages);
            }

            int count = moves.IsMultiscale && symmetric is null ? ManyParticles : particles;
            Tensor rows = Scrambled(DataSampler.Cycle(result.Particles, count, seed), seed).to(float64, CPU);
            RequireConfined(rows);
            proposal = proposals.Fitted(moves.IsMultiscale ? Explored(rows, seed) : rows, result.LogMass, seed);

            bool gains =
                last is null
                || moves.IsMultiscale
                || 2 * result.Stages <= last.Stages
                || result.LogMass > last.LogMass + (ClearErrors * double.Hypot(result.LogMassError, last.LogMassError));
            if (symmetric is not null || !gains || result.Stages <= (moves.IsMultiscale ? 1 : FewStages))
            {
                return (proposal, result.Stages);
            }

            particles = last is not null && proposals.LacksRows && !moves.IsMultiscale ? ManyParticles : particles;
            last = result;
        }

        return (proposal, last!.Stages);
    }

    /// <summary>
    /// Annealing loses the narrow parts of an end that has many scales, such as the neck of a funnel. Long walks find
    /// them again, and sooner at other temperatures: a third of the rows go a little colder and a third a little
    /// hotter.
    /// </summary>
    private Tensor Explored(Tensor rows, ulong seed)
    {
        // In a Gaussian well the mean energy then shifts by 0.7 of its spread.
        double change = 1 / Math.Sqrt(2 + rows.shape[1]);
        double[] powers = [1 - change, 1, 1 + change];
        long work = Graph.Work(scaled.Exact(Expr.Input(scaled.Dimension)));
        int count = (int)Math.Clamp(ExploringMoves * ExploringWork / work, 1, ExploringMoves);
        Tensor Walk(Tensor part, int i) => moves.Move(part, powers[i], count, Seeds.Derive(seed, ~i));
        Tensor moved = cat([.. rows.chunk(powers.Length).Select(Walk)]);
        return DataSampler.Cycle(moved, (int)rows.shape[0], seed).to(float64, CPU);
    }

    /// <summary>
    /// In any direction, Var(z) Var(∇E) ≥ 1 for a smooth density. Far less means that nothing holds the particles.
    /// </summary>
    private void RequireConfined(Tensor positions)
    {
        const double FarLess = 1e-3;
        Tensor gradients = TensorEvaluator.Apply(z => Calculus.Gradient(scaled.Exact, z[0]), positions);
        Tensor root = linalg.cholesky(EndSummary.CovarianceOf(positions));
        Tensor whitened = gradients.nan_to_num(0, 0, 0).matmul(root);
        (Tensor products, Tensor directions) = linalg.eigh(whitened.t().matmul(whitened) / whitened.shape[0]);
        if (products[0].ToNumber() < FarLess)
        {
            string way = Confinement.Toward(root.mv(directions.select(1, 0)).ToDoubles());
            throw Confinement.Improper(key, $"U stays flat {way}");
        }
    }

    private Tensor Scrambled(Tensor rows, ulong seed) => Symmetries.Scrambled(backend, symmetric, rows, seed);

    private bool MixesBadly(Tensor particles, double logMassError)
    {
        // Islands that mix well differ by about 1/√1000 of a standard deviation, or less.
        const double LargestDisagreement = 0.1;
        const double LargestLogError = 0.05;
        Tensor islandMeans = particles.view(Annealing.Islands, -1, scaled.Dimension).mean([1]);
        double disagreement = (islandMeans.std(0) / particles.std(0)).max().ToNumber();
        if (disagreement <= LargestDisagreement && logMassError <= LargestLogError)
        {
            return false;
        }

        backend.Options.Logger.LogWarning(
            "Sampling of the {End} end mixes badly: independent populations differ by {Gap:F2} standard "
                + "deviations in their means, and the log of its normalising constant is known to ±{Error:F2}. "
                + "Its wells may not be in their right proportions; give that end as samples if you can.",
            key,
            disagreement,
            logMassError
        );
        return true;
    }
}
