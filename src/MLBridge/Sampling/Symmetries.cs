using MLBridge.Compute;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Sampling;

/// <summary>The exchanges of particles, and their rotations and reflections about the origin.</summary>
internal static class Symmetries
{
    private const int Probes = 32;

    /// <summary>
    /// In kT: far above the rounding of an energy in float64, and far below any term that a user means.
    /// </summary>
    private const double LargestChange = 1e-6;

    /// <summary>Whether they leave an energy alone at some typical rows, which are in the user's units.</summary>
    public static bool Hold(Particles particles, Func<Expr, Expr> energy, Tensor rows)
    {
        using var scope = NewDisposeScope();
        Tensor some = rows.narrow(0, 0, Math.Min(rows.shape[0], Probes));
        Tensor Energies(Tensor at) => TensorEvaluator.Apply(q => energy(q[0]), at);
        return (Energies(Scramble(particles, some, seed: 0)) - Energies(some)).abs().max().ToNumber() < LargestChange;
    }

    /// <summary>The rows after a <see cref="Scramble"/>, on the back end; or as they are, with no particles.</summary>
    public static Tensor Scrambled(Backend backend, Particles? particles, Tensor rows, ulong seed) =>
        particles is null ? rows : backend.Place(Scramble(particles, rows.to(float64, CPU), seed));

    /// <summary>Applies a random one to each row, in float64. Any orthogonal map is a product of reflections.</summary>
    public static Tensor Scramble(Particles particles, Tensor rows, ulong seed)
    {
        using var scope = NewDisposeScope();
        using var generator = new Generator(seed);
        long count = rows.shape[0];
        Tensor orders = rand([count, particles.Count, 1], generator: generator).argsort(1);
        Tensor points = rows.reshape(count, particles.Count, particles.Space).take_along_dim(orders, 1);
        for (int reflection = 0; reflection <= particles.Space; reflection++)
        {
            Tensor normals = randn([count, 1, particles.Space], float64, generator: generator);
            normals /= normals.norm(2, keepdim: true);

            // Half of the rows skip the first, so that rotations and reflections both occur.
            Tensor applies = rand([count, 1, 1], generator: generator).lt(reflection == 0 ? 0.5 : 1);
            points = points - (2 * applies * normals * (points * normals).sum(dim: 2, keepdim: true));
        }

        return points.flatten(1).MoveToOuterDisposeScope();
    }
}
