using MLBridge.Compute;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Sampling;

/// <summary>The outcome of an <see cref="Annealing"/>.</summary>
/// <param name="Particles">Draws from exp(−E), island by island.</param>
/// <param name="LogMasses">Each island's estimate of log ∫exp(−E).</param>
/// <param name="Stages">The stages that it took, which are few if the proposal was close.</param>
/// <param name="Jumped">The share of the particles that the last stage's jumps have moved.</param>
internal sealed record Annealed(Tensor Particles, Tensor LogMasses, int Stages, double Jumped)
{
    public double LogMass => LogMasses.logsumexp(0).ToNumber() - Math.Log(LogMasses.numel());

    public double LogMassError => LogMasses.softmax(0).std().ToNumber() * Math.Sqrt(LogMasses.numel());
}

/// <summary>
/// Sequential Monte Carlo from a proposal q to exp(−E). At a coldness c between 0 and 1 the energy is
/// −(1 − c) log q + cE, and each stage reweighs, resamples and moves the particles. The weights give the wells their
/// proportions and the end its normalising constant. Islands that never exchange particles give the errors.
/// </summary>
/// <param name="backend">Where the particles move.</param>
/// <param name="energy">E.</param>
/// <param name="finalMoves">The moves on E alone, which the last stage adapts to its particles.</param>
/// <param name="key">Which end this is, for messages.</param>
internal sealed class Annealing(Backend backend, Func<Expr, Expr> energy, HamiltonianMoves finalMoves, string key)
{
    /// <summary>The scatter of this many islands gives a standard error to about a fifth of itself.</summary>
    public const int Islands = 16;

    /// <summary>Cooling that has not ended by now is taken for a density with no finite mass.</summary>
    private const int MostStages = 2000;

    /// <summary>Each stage cools as far as leaves this share of the particles effective.</summary>
    private const double EffectiveShare = 0.7;

    /// <summary>Moves separate the copies that resampling makes. They come in bursts of this many.</summary>
    private const int MovesInBurst = 3;

    /// <summary>
    /// Bursts go on until the particles' energies are this little correlated with those before the first. The last
    /// stage's particles are kept, so they must forget more.
    /// </summary>
    private const double MemoryInStage = 0.5;
    private const double MemoryInLastStage = 0.1;

    /// <summary>
    /// Particles that cannot leave their wells never forget, so a burst must lower the correlation this much.
    /// </summary>
    private const double LeastForgetting = 0.03;
    private const int MostBursts = 30;

    /// <summary>Jumps come first. If they move this share of the particles, no other moves are needed.</summary>
    private const int JumpTries = 4;
    private const double EnoughJumped = 0.9;

    /// <summary>
    /// Where jumps are enough, the final moves are still adapted, for later use, to so many particles.
    /// </summary>
    private const int AdaptingParticles = 2048;

    private Walker EnergyOf => field ??= backend.Compile(z => energy(z[0]), finalMoves.Dimension);

    public Annealed Run(Proposal proposal, int count, ulong seed)
    {
        using var scope = NewDisposeScope();
        using var generator = new Generator(seed);
        var drawing = new PathProgram();
        drawing.Output(proposal.Draw(drawing));
        Tensor current = backend.Compile(drawing).Run([], Seeds.Derive(seed, "start"), count)[0];

        int dimension = (int)current.shape[1];
        Walker excess = backend.Compile(z => Jumps.Excess(energy, proposal, z[0]), dimension);
        var jumps = new Jumps(backend, energy, proposal, dimension);
        Expr Tempered(Expr z, Expr coldness) => (coldness * energy(z)) - ((1 - coldness) * proposal.LogDensity(z));
        var moves = new Lazy<HamiltonianMoves>(() => new HamiltonianMoves(backend, Tempered, dimension));

        Tensor logMasses = zeros(Islands, float64);
        double coldness = 0;
        int stages = 0;
        double jumped = 0;
        while (coldness < 1)
        {
            if (++stages > MostStages)
            {
                throw Confinement.Improper(key, "its samples keep spreading");
            }

            using var stageScope = NewDisposeScope();
            using var status = WorkStatus.During($"sampling the {key} end: cooled to {coldness:G2} of its beta");
            Tensor excessEnergies = excess.Map(current).to(float64, CPU).view(Islands, -1);
            double remaining = 1 - coldness;
            double cooling = LargestCooling(excessEnergies, remaining);
            coldness = cooling == remaining ? 1 : coldness + cooling;

            Tensor logWeights = -cooling * excessEnergies;
            logMasses.add_(logWeights.logsumexp(1) - Math.Log(count / Islands));
            Tensor survivors = current.index_select(0, Resample(logWeights, generator).to(current.device));
            ulong stream = Seeds.Derive(seed, stages);
            (Tensor moved, Tensor hasMoved) = jumps.Move(survivors, coldness, JumpTries, Seeds.Derive(stream, "jumps"));
            jumped = hasMoved.mean().ToNumber();
            if (!(jumped > EnoughJumped))
            {
                moved = Mix(moved, coldness < 1 ? moves.Value : finalMoves, coldness, stream);
            }
            else if (coldness == 1)
            {
                finalMoves.Adapt(DataSampler.Cycle(moved, AdaptingParticles, stream), coldness, MovesInBurst, stream);
            }

            current.Dispose();
            current = moved.MoveToOuterDisposeScope();
        }

        return new Annealed(current.MoveToOuterDisposeScope(), logMasses.MoveToOuterDisposeScope(), stages, jumped);
    }

    private Tensor Mix(Tensor particles, HamiltonianMoves mover, double coldness, ulong seed)
    {
        Tensor Energies(Tensor rows) => EnergyOf.Map(rows).to(float64, CPU).view(-1);
        Tensor before = Energies(particles);
        double wanted = coldness < 1 ? MemoryInStage : MemoryInLastStage;
        double memory = 1;
        for (int burst = 0; burst < MostBursts; burst++)
        {
            using var scope = NewDisposeScope();
            Tensor moved = mover.Adapt(particles, coldness, MovesInBurst, Seeds.Derive(seed, burst));
            particles.Dispose();
            particles = moved.MoveToOuterDisposeScope();
            double now = corrcoef(stack([before, Energies(particles)]))[0, 1].ToNumber();
            if (!(now > wanted && now < memory - LeastForgetting))
            {
                break;
            }

            memory = now;
        }

        return particles;
    }

    /// <summary>The largest cooling that keeps enough particles effective, by bisection of its logarithm.</summary>
    private static double LargestCooling(Tensor excessEnergies, double most)
    {
        const double Least = 1e-30;
        const double CloseEnough = 1.1;
        Tensor alive = excessEnergies.masked_select(excessEnergies.lt(Jumps.NoMass / 10));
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
        Tensor withinIsland = Resampling.Systematic(logWeights, rand([Islands, 1], float64, generator: generator));
        return (withinIsland + (arange(Islands).unsqueeze(1) * size)).flatten();
    }
}
