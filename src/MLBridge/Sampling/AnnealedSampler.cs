using Microsoft.Extensions.Logging;
using MLBridge.Compute;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Sampling;

/// <summary>
/// A Boltzmann end in any dimension, by rounds of <see cref="Annealing"/>. The first starts from a Gaussian that covers
/// all known wells. Each later one starts from a mixture fitted to the last one's particles, with the wells that those
/// have missed. It has less far to cool, so its weights are more even. The last round has the most particles.
/// The particles live in coordinates z that are centred on the wells and scaled alike along all axes.
/// </summary>
internal sealed class AnnealedSampler : IEndSampler
{
    /// <summary>The particles of a round that only prepares the next.</summary>
    private const int PilotParticles = 4096;
    private const int MostPilots = 4;

    /// <summary>Each scale of an end needs components of its own in a proposal, and those need rows.</summary>
    private const int MultiscaleRows = 4 * PilotParticles;

    /// <summary>A proposal that is cooled in so few stages leaves nothing for a further pilot to gain.</summary>
    private const int FewStages = 2;

    /// <summary>A move changes a local scale by a tenth or so, and at random, so these change it severalfold.</summary>
    private const int ExploringMoves = 300;

    /// <summary>
    /// A draw needs more moves if it takes a particle twice, or is from another power of the density.
    /// </summary>
    private const int MovesInDraw = 2;
    private const int MovesInHardDraw = 6;

    private readonly Backend backend;
    private readonly Tensor centre;
    private readonly double scale;
    private readonly Func<Expr, Expr> scaledEnergy;
    private readonly Tensor particles;
    private readonly HamiltonianMoves moves;
    private readonly ProposalFit proposals;

    /// <summary>The end's own particles, if it has all their <see cref="Symmetries"/>.</summary>
    private readonly Particles? symmetric;

    public AnnealedSampler(
        Backend backend,
        ModeSearch modes,
        Func<Expr, Expr> energy,
        string key,
        Particles? system = null
    )
    {
        using var scope = NewDisposeScope();
        using IDisposable plain = no_grad();
        this.backend = backend;
        Well lowest = modes.Wells[0];
        int dimension = lowest.Point.Length;

        // A standard Gaussian's points lie about √d from its centre, and on a line within about 2.
        double leastSpread = modes.Reach / Math.Sqrt(4 + dimension);
        Tensor wells = stack([.. modes.Wells.Select(well => well.Point.ToTensor())]);
        symmetric = system is not null && Symmetries.Hold(system, energy, wells) ? system : null;
        if (symmetric is not null)
        {
            // Each well has its images, among which is its opposite.
            wells = wells.square().mean().sqrt() * stack([ones(dimension, float64), -ones(dimension, float64)]);
        }

        centre = ((wells.amax([0]) + wells.amin([0])) / 2).DetachFromDisposeScope();
        Tensor spreads = (wells.amax([0]) - centre + lowest.Widths.ToTensor()).clamp_min(leastSpread);
        scale = spreads.max().ToNumber();
        scaledEnergy = z => energy(Expr.Vector(centre.ToDoubles()) + (scale * z)) - lowest.Energy;

        ulong seed = backend.Seed(key);
        Func<Expr, Expr> safeEnergy = SafeEnergy.Of(scaledEnergy, dimension, NeedsDouble(lowest, seed));
        moves = new HamiltonianMoves(backend, (z, power) => power * safeEnergy(z), dimension);
        proposals = new ProposalFit(backend, modes, scaledEnergy, centre, scale)
        {
            IsSymmetric = symmetric is not null,
        };
        var annealing = new Annealing(backend, safeEnergy, moves, key);

        var cover = new GaussianMixture(
            ones(1, float64),
            zeros(1, dimension, float64),
            diag(spreads / scale).square().unsqueeze(0)
        );
        (Proposal proposal, int stages) = Adapted(annealing, proposals.AsProposal(cover), key);
        Annealed result = annealing.Run(proposal, ParticleCount(dimension, stages), seed);

        LogNormaliser = (result.LogMass + (dimension * Math.Log(scale)) - lowest.Energy, result.LogMassError);
        particles = Scrambled(result.Particles, seed).DetachFromDisposeScope();
        Population = ToUser(particles).DetachFromDisposeScope();
        Caveat =
            MixesBadly(key) ? EndCaveat.MixesBadly
            : proposals.HasHiddenWells && modes.MayMissWells ? EndCaveat.MayMissWells
            : EndCaveat.None;
    }

    public (double Value, double Error) LogNormaliser { get; }

    public Tensor Population { get; }

    public EndCaveat Caveat { get; }

    /// <summary>Particles of the population, moved on, so that no two draws are the same.</summary>
    public Tensor Draw(int count, ulong seed, double power)
    {
        using var scope = NewDisposeScope();
        bool isHard = count > particles.shape[0] || power != 1;
        Tensor picked = Scrambled(DataSampler.Cycle(particles, count, seed), seed);
        Tensor moved = moves.Move(picked, power, isHard ? MovesInHardDraw : MovesInDraw, seed);
        return ToUser(moved).MoveToOuterDisposeScope();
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

    private bool NeedsDouble(Well lowest, ulong seed)
    {
        const int PrecisionProbes = 256;
        using var generator = new Generator(seed);
        Tensor noise = randn([PrecisionProbes, lowest.Point.Length], float64, generator: generator);
        Tensor inLowestWell = lowest.Point.ToTensor() + (lowest.Widths.ToTensor() * noise);
        return SafeEnergy.NeedsDouble(scaledEnergy, (inLowestWell - centre) / scale);
    }

    /// <summary>
    /// Runs pilots for as long as each has clearly less far to cool than the last, or finds more mass.
    /// </summary>
    /// <returns>The proposal for the last round, and the stages that the last pilot took.</returns>
    private (Proposal Proposal, int Stages) Adapted(Annealing annealing, Proposal proposal, string key)
    {
        const double ClearErrors = 3;
        Annealed? last = null;
        for (int pilot = 0; pilot < MostPilots; pilot++)
        {
            ulong seed = Seeds.Derive(backend.Seed(key), $"pilot {pilot}");
            Annealed result = annealing.Run(proposal, PilotParticles, seed);
            if (last is not null && !moves.IsMultiscale && result.Stages <= FewStages)
            {
                // The fitted proposal has proved itself, and another fit would be no better.
                return (proposal, result.Stages);
            }

            int count = moves.IsMultiscale && symmetric is null ? MultiscaleRows : PilotParticles;
            Tensor rows = Scrambled(DataSampler.Cycle(result.Particles, count, seed), seed).to(float64, CPU);
            RequireConfined(rows, key);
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
        Tensor Walk(Tensor part, int i) => moves.Move(part, powers[i], ExploringMoves, Seeds.Derive(seed, ~i));
        Tensor moved = cat([.. rows.chunk(powers.Length).Select(Walk)]);
        return DataSampler.Cycle(moved, (int)rows.shape[0], seed).to(float64, CPU);
    }

    /// <summary>
    /// In any direction, Var(z) Var(∇E) ≥ 1 for a smooth density. Far less means that nothing holds the particles.
    /// </summary>
    private void RequireConfined(Tensor positions, string key)
    {
        const double FarLess = 1e-3;
        Tensor gradients = TensorEvaluator.Apply(z => Calculus.Gradient(scaledEnergy, z[0]), positions);
        Tensor whitened = gradients.nan_to_num(0, 0, 0).matmul(linalg.cholesky(EndSummary.CovarianceOf(positions)));
        double leastProduct = linalg.eigvalsh(whitened.t().matmul(whitened) / whitened.shape[0])[0].ToNumber();
        if (leastProduct < FarLess)
        {
            throw ModeSearch.NotNormalisable(key, "U stays flat along some direction");
        }
    }

    private Tensor Scrambled(Tensor rows, ulong seed) =>
        symmetric is null ? rows : backend.Place(Symmetries.Scramble(symmetric, rows.to(float64, CPU), seed));

    private Tensor ToUser(Tensor rows) => rows.to(float64, CPU, copy: true).mul_(scale).add_(centre);

    private bool MixesBadly(string key)
    {
        // Islands that mix well differ by about 1/√1000 of a standard deviation, or less.
        const double LargestDisagreement = 0.1;
        const double LargestLogError = 0.05;
        Tensor islandMeans = Population.view(Annealing.Islands, -1, Population.shape[1]).mean([1]);
        double disagreement = (islandMeans.std(0) / Population.std(0)).max().ToNumber();
        if (disagreement <= LargestDisagreement && LogNormaliser.Error <= LargestLogError)
        {
            return false;
        }

        backend.Options.Logger.LogWarning(
            "Sampling of the {End} end mixes badly: independent populations differ by {Gap:F2} standard "
                + "deviations in their means, and the log of its normalising constant is known to ±{Error:F2}. "
                + "Its wells may not be in their right proportions; give that end as samples if you can.",
            key,
            disagreement,
            LogNormaliser.Error
        );
        return true;
    }
}
