using MLBridge.Compute;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Sampling;

/// <summary>
/// Follows a Boltzmann density far beyond its draws, by multilevel splitting (subset simulation). At each level the
/// outermost quarter of the particles is copied four times, and the copies move apart without coming back inward.
/// </summary>
/// <param name="Islands">Independent estimates, whose scatter gives the error.</param>
/// <param name="IsWhole">Whether it reached so far that the rest adds nothing to the mean square radius.</param>
internal sealed record TailSplitting(RadialTail[] Islands, bool IsWhole)
{
    public const int IslandCount = 16;
    public const int Draws = IslandCount * IslandSize;

    private const int IslandSize = 512;
    private const int Copies = 4;
    private const int Kept = IslandSize / Copies;

    /// <summary>These reach a share of 4e-15, which is 7.8 standard deviations of a Gaussian.</summary>
    private const int MostLevels = 24;

    /// <summary>In a funnel a move changes the scale by a fifth or so, and a level lies twice as far out.</summary>
    private const int MovesOfLevel = 30;
    private const int AdaptingMoves = 3;

    /// <summary>It stops where the outermost particles hold this share of the tail's mean square radius.</summary>
    private const double NegligibleShare = 0.005;

    /// <param name="backend">Where to compute.</param>
    /// <param name="energy">Minus the logarithm of the density.</param>
    /// <param name="draws"><see cref="Draws"/> rows from it.</param>
    /// <param name="seed">Keys the moves.</param>
    public static TailSplitting Run(Backend backend, Func<Expr, Expr> energy, Tensor draws, ulong seed)
    {
        using var scope = NewDisposeScope();
        using IDisposable plain = no_grad();
        Tensor centre = RadialTail.Median(draws);
        var moves = HamiltonianMoves.On(backend, energy, (int)draws.shape[1]);
        List<Shell>[] shells = [.. Enumerable.Range(0, IslandCount).Select(_ => new List<Shell>())];
        Tensor firstRows = arange(IslandCount).view(-1, 1) * IslandSize;
        Tensor particles = backend.Place(draws);
        double inTail = 0;
        for (int level = 0; ; level++)
        {
            double mass = Math.Pow(Copies, -level) / IslandSize;
            (Tensor radii, Tensor order) = RadialTail.Radii(particles, centre).view(IslandCount, -1).sort(1);
            double Square(Tensor some) => mass * some.square().sum().ToNumber() / IslandCount;
            Tensor inner = radii.narrow(1, 0, IslandSize - Kept);
            inTail += mass * IslandSize <= RadialTail.Share ? Square(inner) : 0;
            bool isWhole = Square(radii.narrow(1, IslandSize - Kept, Kept)) <= NegligibleShare * inTail;
            bool isLast = isWhole || level == MostLevels;
            foreach ((int island, List<Shell> own) in shells.Index())
            {
                own.AddRange((isLast ? radii : inner)[island].ToDoubles().Select(radius => new Shell(mass, radius)));
            }

            if (isLast)
            {
                return new TailSplitting(
                    [.. shells.Select(own => new RadialTail([.. Enumerable.Reverse(own)]))],
                    isWhole
                );
            }

            Tensor picks = (order.narrow(1, IslandSize - Kept, Kept) + firstRows).repeat(1, Copies).flatten();
            Tensor edges = inner.select(1, -1).repeat_interleave(IslandSize);
            Tensor copies = particles.index_select(0, picks.to(particles.device));
            particles = MovedBeyond(moves, copies, centre, edges, Seeds.Derive(seed, level));
        }
    }

    /// <summary>A move that ends within a particle's edge is rejected, which keeps the density beyond it.</summary>
    private static Tensor MovedBeyond(HamiltonianMoves moves, Tensor start, Tensor centre, Tensor edges, ulong seed)
    {
        using var scope = NewDisposeScope();
        moves.Adapt(start, coldness: 1, AdaptingMoves, Seeds.Derive(seed, "adapt"));
        Tensor particles = start.clone();
        for (int move = 0; move < MovesOfLevel; move++)
        {
            using var inner = NewDisposeScope();
            Tensor moved = moves.Move(particles, coldness: 1, moves: 1, Seeds.Derive(seed, move));
            Tensor staysOut = (RadialTail.Radii(moved, centre) > edges).view(-1, 1).to(moved.device);
            particles.copy_(where(staysOut, moved, particles));
        }

        return particles.MoveToOuterDisposeScope();
    }
}
