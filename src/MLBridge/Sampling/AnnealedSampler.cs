using Microsoft.Extensions.Logging;
using MLBridge.Compute;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Sampling;

/// <summary>
/// A Boltzmann end in any dimension, by sequential Monte Carlo. Particles from a Gaussian that covers all known wells
/// are cooled to the end, reweighed, resampled and moved at each stage. The weights give the wells their proportions
/// and the end its normalising constant. Islands that never exchange particles give the errors.
/// The particles live in coordinates z in which that Gaussian is standard. At a coldness c between 0 and 1, their
/// energy is (1 − c)‖z‖²/2 + cE(z).
/// </summary>
internal sealed class AnnealedSampler : IEndSampler
{
    /// <summary>The scatter of this many islands gives a standard error to about a fifth of itself.</summary>
    private const int Islands = 16;

    /// <summary>Cooling that has not ended by now is taken for a density with no finite mass.</summary>
    private const int MostStages = 2000;

    /// <summary>Each stage cools as far as leaves this share of the particles effective.</summary>
    private const double EffectiveShare = 0.8;

    /// <summary>
    /// Moves separate the copies that resampling makes. The last stage's particles are kept, so they get more.
    /// </summary>
    private const int MovesInStage = 3;
    private const int MovesInLastStage = 12;

    /// <summary>
    /// A draw needs more moves if it takes a particle twice, or is from another power of the density.
    /// </summary>
    private const int MovesInDraw = 2;
    private const int MovesInHardDraw = 6;

    /// <summary>Stands for an energy that is not finite. It still fits in float32.</summary>
    private const double NoMass = 1e30;

    private readonly Tensor centre;
    private readonly Tensor scale;
    private readonly Tensor particles;
    private readonly HamiltonianMoves moves;

    public AnnealedSampler(Backend backend, Landscape landscape, Func<Expr, Expr> energy, string key)
    {
        using var scope = NewDisposeScope();
        using IDisposable plain = no_grad();
        Well lowest = landscape.Wells[0];
        int dimension = lowest.Point.Length;

        // A standard Gaussian's points lie about √d from its centre, and on a line within about 2.
        double leastScale = landscape.Reach / Math.Sqrt(4 + dimension);
        Tensor wells = stack([.. landscape.Wells.Select(well => well.Point.ToTensor())]);
        Tensor widths = lowest.Widths.ToTensor();
        centre = ((wells.amax([0]) + wells.amin([0])) / 2).DetachFromDisposeScope();
        scale = (wells.amax([0]) - centre + widths).clamp_min(leastScale).DetachFromDisposeScope();

        ulong seed = backend.Seed(key);
        using var generator = new Generator(seed);
        Tensor start = randn([ParticleCount(dimension), dimension], float64, generator: generator);

        const int PrecisionProbes = 256;
        Expr ScaledEnergy(Expr z) =>
            energy(Expr.Vector(centre.ToDoubles()) + (Expr.Vector(scale.ToDoubles()) * z)) - lowest.Energy;
        Tensor inLowestWell = (wells[0] + (widths * start.narrow(0, 0, PrecisionProbes)) - centre) / scale;
        bool inDouble = SafeEnergy.NeedsDouble(ScaledEnergy, inLowestWell);
        Func<Expr, Expr> safeEnergy = SafeEnergy.Of(ScaledEnergy, dimension, inDouble);
        moves = new HamiltonianMoves(backend, safeEnergy, dimension);

        (Tensor cooled, Tensor logMasses) = Cool(backend, safeEnergy, start, generator, key);
        Tensor gradients = backend.Compile(z => Calculus.Gradient(safeEnergy, z[0]), dimension).Map(cooled);
        RequireConfined(gradients.to(float64, CPU), cooled.to(float64, CPU), key);

        double logMeanMass = logMasses.logsumexp(0).ToNumber() - Math.Log(Islands);
        double logVolume = scale.log().sum().ToNumber();
        double logGaussianMass = dimension / 2.0 * Math.Log(2 * Math.PI);
        double error = (logMasses.softmax(0) * Islands).std().ToNumber() / Math.Sqrt(Islands);
        LogNormaliser = (logMeanMass + logVolume + logGaussianMass - lowest.Energy, error);
        particles = cooled.DetachFromDisposeScope();
        Population = ToUser(particles).DetachFromDisposeScope();
        WarnOfBadMixing(backend.Options.Logger, key);
    }

    public (double Value, double Error) LogNormaliser { get; }

    public Tensor Population { get; }

    /// <summary>Particles of the population, moved on, so that no two draws are the same.</summary>
    public Tensor Draw(int count, ulong seed, double power)
    {
        using var scope = NewDisposeScope();
        bool isHard = count > particles.shape[0] || power != 1;
        Tensor picked = DataSampler.Cycle(particles, count, seed);
        Tensor moved = moves.Move(picked, priorWeight: 0, power, isHard ? MovesInHardDraw : MovesInDraw, seed);
        return ToUser(moved).MoveToOuterDisposeScope();
    }

    /// <summary>
    /// Both the cost of a move and the number of stages grow with the dimension, so fewer particles are afforded.
    /// The fewest still fix a mean to 1% of a standard deviation.
    /// </summary>
    private static int ParticleCount(int dimension) =>
        dimension switch
        {
            <= 4 => 65_536,
            <= 128 => 32_768,
            _ => 16_384,
        };

    /// <summary>The largest cooling that keeps enough particles effective, by bisection of its logarithm.</summary>
    private static double LargestCooling(Tensor excessEnergies, double most)
    {
        const double Least = 1e-30;
        const double CloseEnough = 1.1;
        Tensor alive = excessEnergies.masked_select(excessEnergies.lt(NoMass / 10));
        bool KeepsEnough(double cooling)
        {
            using var scope = NewDisposeScope();
            double effectiveCount = 1 / (-cooling * alive).softmax(0).square().sum().ToNumber();
            return effectiveCount >= EffectiveShare * alive.numel();
        }

        double low = KeepsEnough(most) ? most : Least;
        double high = most;
        while (high > CloseEnough * low)
        {
            double middle = Math.Sqrt(low * high);
            if (KeepsEnough(middle))
            {
                low = middle;
            }
            else
            {
                high = middle;
            }
        }

        return low;
    }

    /// <summary>Systematic resampling within each island, which is a row. Gives indices among all particles.</summary>
    private static Tensor Resample(Tensor logWeights, Generator generator)
    {
        long size = logWeights.shape[1];
        Tensor marks = (arange(size, float64) + rand([Islands, 1], float64, generator: generator)) / size;
        Tensor withinIsland = searchsorted(logWeights.softmax(1).cumsum(1), marks).clamp_max(size - 1);
        return (withinIsland + (arange(Islands).unsqueeze(1) * size)).flatten();
    }

    /// <summary>
    /// In any direction, Var(z) Var(∇E) ≥ 1 for a smooth density. Far less means that nothing holds the particles.
    /// </summary>
    private static void RequireConfined(Tensor gradients, Tensor positions, string key)
    {
        const double FarLess = 1e-3;
        Tensor whitened = gradients.nan_to_num(0, 0, 0).matmul(linalg.cholesky(EndSummary.CovarianceOf(positions)));
        double leastProduct = linalg.eigvalsh(whitened.t().matmul(whitened) / whitened.shape[0])[0].ToNumber();
        if (leastProduct < FarLess)
        {
            throw Landscape.NotNormalisable(key, "U stays flat along some direction");
        }
    }

    /// <summary>
    /// Gives the cooled particles, and each island's estimate of the log mass relative to the Gaussian's.
    /// </summary>
    private (Tensor Particles, Tensor LogMasses) Cool(
        Backend backend,
        Func<Expr, Expr> energy,
        Tensor current,
        Generator generator,
        string key
    )
    {
        int dimension = (int)current.shape[1];
        long islandSize = current.shape[0] / Islands;
        Walker excess = backend.Compile(z => Expr.FiniteOr(energy(z[0]) - (z[0].SquaredNorm() / 2), NoMass), dimension);
        Tensor logMasses = zeros(Islands, float64);
        double coldness = 0;
        for (int stage = 0; coldness < 1; stage++)
        {
            if (stage == MostStages)
            {
                throw Landscape.NotNormalisable(key, "its samples keep spreading");
            }

            using var scope = NewDisposeScope();
            using var status = WorkStatus.During($"sampling the {key} end: cooled to {coldness:G2} of its beta");
            Tensor excessEnergies = excess.Map(current).to(float64, CPU).view(Islands, -1);
            double remaining = 1 - coldness;
            double cooling = LargestCooling(excessEnergies, remaining);
            coldness = cooling == remaining ? 1 : coldness + cooling;

            Tensor logWeights = -cooling * excessEnergies;
            logMasses.add_(logWeights.logsumexp(1) - Math.Log(islandSize));
            Tensor survivors = current.index_select(0, Resample(logWeights, generator).to(current.device));
            int moveCount = coldness < 1 ? MovesInStage : MovesInLastStage;
            ulong seed = Seeds.Derive(backend.Seed(key), stage);
            Tensor moved = moves.Adapt(survivors, 1 - coldness, coldness, moveCount, seed);
            current.Dispose();
            current = moved.MoveToOuterDisposeScope();
        }

        return (current, logMasses);
    }

    private Tensor ToUser(Tensor rows) => centre + (scale * rows.to(float64, CPU));

    private void WarnOfBadMixing(ILogger logger, string key)
    {
        // Islands that mix well differ by about 1/√1000 of a standard deviation, or less.
        const double LargestDisagreement = 0.1;
        const double LargestLogError = 0.05;
        Tensor islandMeans = Population.view(Islands, -1, Population.shape[1]).mean([1]);
        double disagreement = (islandMeans.std(0) / Population.std(0)).max().ToNumber();
        if (disagreement > LargestDisagreement || LogNormaliser.Error > LargestLogError)
        {
            logger.LogWarning(
                "Sampling of the {End} end mixes badly: independent populations differ by {Gap:F2} standard "
                    + "deviations in their means, and the log of its normalising constant is known to ±{Error:F2}. "
                    + "Its wells may not be in their right proportions; give that end as samples if you can.",
                key,
                disagreement,
                LogNormaliser.Error
            );
        }
    }
}
