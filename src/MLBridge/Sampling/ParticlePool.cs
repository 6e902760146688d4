using MLBridge.Compute;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Sampling;

/// <summary>
/// A Boltzmann end in several dimensions, once the <see cref="AnnealedSampler"/> has sampled it: particles, and moves
/// that make fresh draws of them. Its tensors outlive all scopes.
/// </summary>
internal sealed class ParticlePool : IEndSampler
{
    /// <summary>
    /// A draw needs more moves if it takes a particle twice, or is from another power of the density.
    /// </summary>
    private const int MovesInDraw = 2;
    private const int MovesInHardDraw = 6;

    private readonly Backend backend;
    private readonly ScaledEnergy energy;
    private readonly Tensor particles;
    private readonly HamiltonianMoves moves;
    private readonly Proposal? proposal;
    private readonly Jumps? jumps;
    private readonly Particles? symmetric;

    /// <param name="backend">Where the particles move.</param>
    /// <param name="energy">The energy, and the particles' coordinates.</param>
    /// <param name="particles">Draws from it.</param>
    /// <param name="moves">Moves that are adapted to them.</param>
    /// <param name="proposal">Given if jumps to its draws can take the place of those moves.</param>
    /// <param name="symmetric">The end's own particles, if it has all their <see cref="Symmetries"/>.</param>
    public ParticlePool(
        Backend backend,
        ScaledEnergy energy,
        Tensor particles,
        HamiltonianMoves moves,
        Proposal? proposal,
        Particles? symmetric
    )
    {
        using var scope = NewDisposeScope();
        this.backend = backend;
        this.energy = energy;
        this.particles = backend.Place(particles).clone();
        this.moves = moves;
        this.symmetric = symmetric;

        // A copy, whose tensors last.
        this.proposal = proposal is null ? null : Proposal.Unpack(backend, new(proposal.Pack()), energy.Dimension);
        jumps = this.proposal is null ? null : new Jumps(backend, energy.Safe(), this.proposal, energy.Dimension);
        Population = energy.ToUser(particles);
        scope.Detach(scope.DisposablesView.ToArray());
    }

    public required (double Value, double Error) LogNormaliser { get; init; }

    public required EndCaveat Caveat { get; init; }

    public Tensor Population { get; }

    /// <summary>The pool that <see cref="Save"/> gave.</summary>
    public static ParticlePool Restore(Backend backend, SavedPool saved, Func<Expr, Expr> function, Particles? system)
    {
        using var scope = NewDisposeScope();
        using IDisposable plain = no_grad();
        var numbers = new NumberReader(saved.Settings);
        int dimension = (int)numbers.Next();
        var energy = ScaledEnergy.Unpack(numbers, function, dimension);
        var moves = HamiltonianMoves.On(backend, energy.Safe(), dimension);
        moves.Unpack(numbers);
        Proposal? proposal = numbers.Next() != 0 ? Proposal.Unpack(backend, numbers, dimension) : null;
        Particles? symmetric = numbers.Next() != 0 ? system : null;
        Tensor particles = saved.Particles.ToTensor(saved.Particles.Length / dimension, dimension);
        return new ParticlePool(backend, energy, particles, moves, proposal, symmetric)
        {
            LogNormaliser = (numbers.Next(), numbers.Next()),
            Caveat = (EndCaveat)numbers.Next(),
        };
    }

    public SavedPool Save()
    {
        double[] settings =
        [
            energy.Dimension,
            .. energy.Pack(),
            .. moves.Pack(),
            proposal is null ? 0 : 1,
            .. proposal?.Pack() ?? [],
            symmetric is null ? 0 : 1,
            LogNormaliser.Value,
            LogNormaliser.Error,
            (int)Caveat,
        ];
        return new SavedPool(settings, particles.ToDoubles());
    }

    /// <summary>Particles of the population, moved on, so that no two draws are the same.</summary>
    public Tensor Draw(int count, ulong seed, double power)
    {
        using var scope = NewDisposeScope();
        int tries = count > particles.shape[0] || power != 1 ? MovesInHardDraw : MovesInDraw;
        Tensor picked = Symmetries.Scrambled(backend, symmetric, DataSampler.Cycle(particles, count, seed), seed);
        Tensor moved =
            jumps is not null && power == 1
                ? jumps.Move(picked, coldness: 1, tries, seed).Particles
                : moves.Move(picked, power, tries, seed);
        return energy.ToUser(moved).MoveToOuterDisposeScope();
    }
}

/// <summary>All that a <see cref="ParticlePool"/> holds, as a checkpoint keeps it.</summary>
/// <param name="Settings">Its coordinates, moves and findings.</param>
/// <param name="Particles">Its particles, row after row.</param>
internal sealed record SavedPool(double[] Settings, double[] Particles);
