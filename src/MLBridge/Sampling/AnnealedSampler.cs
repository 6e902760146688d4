using Microsoft.Extensions.Logging;
using MLBridge.Compute;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Sampling;

/// <summary>
/// A Boltzmann end in any dimension, by sequential Monte Carlo. Particles from a Gaussian that covers all known wells are
/// cooled to the end, reweighed, resampled and moved at each stage. The weights give the wells their proportions and the
/// end its normalising constant. Islands that never exchange particles give the errors.
/// </summary>
internal sealed class AnnealedSampler : IEndSampler
{
    private const int Islands = 16;
    private const int MostStages = 2000;
    private const double KeptShare = 0.7;

    private readonly Tensor centre;
    private readonly Tensor scale;
    private readonly Tensor particles;
    private readonly HamiltonianMoves moves;

    public AnnealedSampler(Backend backend, Landscape landscape, Func<Expr, Expr> energy, string key)
    {
        using var scope = NewDisposeScope();
        using IDisposable plain = no_grad();
        Well lowest = landscape.Wells[0];
        int dimension = lowest.Point.Length,
            count = dimension <= 4 ? 1 << 16
            : dimension <= 128 ? 1 << 15
            : 1 << 14;
        Tensor points = stack([.. landscape.Wells.Select(well => well.Point.ToTensor())]),
            widths = lowest.Widths.ToTensor();
        centre = ((points.amax([0]) + points.amin([0])) / 2).DetachFromDisposeScope();
        scale = (points.amax([0]) - centre + widths)
            .clamp_min(landscape.Reach / Math.Sqrt(4 + dimension))
            .DetachFromDisposeScope();

        ulong seed = backend.Seed(key);
        using var generator = new Generator(seed);
        Tensor current = randn([count, dimension], float64, generator: generator);
        Expr Local(Expr z) =>
            energy(Expr.Vector(centre.ToDoubles()) + (Expr.Vector(scale.ToDoubles()) * z)) - lowest.Energy;
        Tensor typical = (points[0] + (widths * current.narrow(0, 0, 256)) - centre) / scale;
        Func<Expr, Expr> safe = SafeEnergy.Of(Local, dimension, SafeEnergy.NeedsDouble(Local, typical));
        moves = new HamiltonianMoves(backend, safe, dimension);
        Walker excess = backend.Compile(z => Expr.FiniteOr(safe(z[0]) - (z[0].SquaredNorm() / 2), 1e30), dimension);

        Tensor logs = zeros(Islands, float64);
        double coldness = 0;
        for (int stage = 0; coldness < 1; stage++)
        {
            using var inner = NewDisposeScope();
            using var status = WorkStatus.During($"sampling the {key} end: cooled to {coldness:G2} of its beta");
            Tensor gaps = excess.Map(current).to(float64, CPU).view(Islands, -1);
            double rise =
                stage < MostStages
                    ? LargestRise(gaps, 1 - coldness)
                    : throw Landscape.NotNormalisable(key, "its samples keep spreading");
            coldness = rise == 1 - coldness ? 1 : coldness + rise;
            logs.add_((-rise * gaps).logsumexp(1) - Math.Log(count / Islands));
            Tensor chosen = Resample(-rise * gaps, generator) + (arange(Islands).unsqueeze(1) * (count / Islands));
            Tensor next = moves.Adapt(
                current.index_select(0, chosen.flatten().to(current.device)),
                1 - coldness,
                coldness,
                coldness < 1 ? 3 : 12,
                Seeds.Derive(seed, stage)
            );
            current.Dispose();
            current = next.MoveToOuterDisposeScope();
        }

        CheckConfined(
            backend.Compile(z => Calculus.Gradient(safe, z[0]), dimension).Map(current).to(float64, CPU),
            current.to(float64, CPU),
            key
        );
        Tensor masses = logs.softmax(0) * Islands;
        LogNormaliser = (
            logs.logsumexp(0).ToNumber()
                - Math.Log(Islands)
                + scale.log().sum().ToNumber()
                + (dimension / 2.0 * Math.Log(2 * Math.PI))
                - lowest.Energy,
            masses.std().ToNumber() / Math.Sqrt(Islands)
        );
        particles = current.DetachFromDisposeScope();
        Population = ToUser(particles).DetachFromDisposeScope();
        WarnOfBadMixing(backend.Options.Logger, key);
    }

    public (double Value, double Error) LogNormaliser { get; }

    public Tensor Population { get; }

    /// <summary>Particles of the population, moved on, so that no two draws are the same.</summary>
    public Tensor Draw(int count, ulong seed, double power)
    {
        using var scope = NewDisposeScope();
        Tensor picked = DataSampler.Cycle(particles, count, seed);
        return ToUser(moves.Move(picked, 0, power, count > particles.shape[0] || power != 1 ? 6 : 2, seed))
            .MoveToOuterDisposeScope();
    }

    /// <summary>The largest cooling that keeps enough particles effective, by bisection of its logarithm.</summary>
    private static double LargestRise(Tensor gaps, double most)
    {
        Tensor alive = gaps.masked_select(gaps.lt(1e29));
        bool Keeps(double rise)
        {
            using var scope = NewDisposeScope();
            return 1 / (-rise * alive).softmax(0).square().sum().ToNumber() >= KeptShare * alive.numel();
        }

        (double low, double high) = (Keeps(most) ? most : 1e-30, most);
        while (high > 1.1 * low)
        {
            double middle = Math.Sqrt(low * high);
            (low, high) = Keeps(middle) ? (middle, high) : (low, middle);
        }

        return low;
    }

    /// <summary>Systematic resampling within each row.</summary>
    private static Tensor Resample(Tensor logWeights, Generator generator)
    {
        long size = logWeights.shape[1];
        Tensor marks = (arange(size, float64) + rand([logWeights.shape[0], 1], float64, generator: generator)) / size;
        return searchsorted(logWeights.softmax(1).cumsum(1), marks).clamp_max(size - 1);
    }

    /// <summary>In any direction, Var(z) Var(∇E) ≥ 1 for a smooth density. Far less means that nothing holds the particles.</summary>
    private static void CheckConfined(Tensor gradients, Tensor positions, string key)
    {
        Tensor whitened = gradients.nan_to_num(0, 0, 0).matmul(linalg.cholesky(EndSummary.CovarianceOf(positions)));
        if (linalg.eigvalsh(whitened.t().matmul(whitened) / whitened.shape[0])[0].ToNumber() < 1e-3)
        {
            throw Landscape.NotNormalisable(key, "U stays flat along some direction");
        }
    }

    private Tensor ToUser(Tensor rows) => centre + (scale * rows.to(float64, CPU));

    private void WarnOfBadMixing(ILogger logger, string key)
    {
        Tensor means = Population.view(Islands, -1, Population.shape[1]).mean([1]);
        double disagreement = (means.std(0) / Population.std(0)).max().ToNumber();
        if (disagreement > 0.1 || LogNormaliser.Error > 0.05)
        {
            logger.LogWarning(
                "Sampling of the {End} end mixes badly: independent populations differ by {Gap:F2} standard deviations in their means, and the log of its "
                    + "normalising constant is known to ±{Error:F2}. Its wells may not be in their right proportions; give that end as samples if you can.",
                key,
                disagreement,
                LogNormaliser.Error
            );
        }
    }
}
