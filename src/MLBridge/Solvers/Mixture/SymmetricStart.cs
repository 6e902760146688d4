using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.Sampling;
using MLBridge.Solutions;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// For particles whose ends no rotation, reflection or exchange changes. The bridge then has those symmetries too, so
/// its controls are built to have them exactly, and one draw teaches them all of its images.
/// </summary>
internal static class SymmetricStart
{
    private const int Probes = 32;

    /// <summary>Draws that show the range of the distances.</summary>
    private const int Draws = 1024;

    /// <summary>The shells cover all but this share of the pairs at each side.</summary>
    private const double OuterShare = 1e-3;

    /// <summary>The core lies this far within the nearest pairs, but is at least this share of the range.</summary>
    private const double CoreOfNearest = 0.7;
    private const double LeastCoreOfRange = 0.03;

    /// <summary>The drift's shells resolve a Lennard-Jones wall. The guide's start is smoother.</summary>
    private const int DriftShells = 32;
    private const int DriftDipoles = 8;
    private const int GuideShells = 12;
    private const int GuideDipoles = 2;
    private const int GuideUnits = 16;

    /// <summary>Whether both ends are potentials with all those symmetries.</summary>
    public static bool Applies(Setting setting)
    {
        if (setting.Problem is not { Particles: { } particles, Initial.Points: null, Final.Points: null } problem)
        {
            return false;
        }

        using var scope = NewDisposeScope();
        bool IsInvariant(End end, Marginal boundary)
        {
            Tensor rows = setting.Units.ToUser(boundary.Draw(Probes, seed: 0)).ToTensor();
            return Symmetries.Hold(particles, q => problem.Dynamics.Beta * end.Potential!(q), rows);
        }

        return IsInvariant(problem.Initial, setting.Initial) && IsInvariant(problem.Final, setting.Final);
    }

    public static Design Design(Setting setting)
    {
        if ((setting.Options.Network with { Hidden = null, Average = null }).FirstSetting is { } key)
        {
            throw new InputException(
                $"'training.network.{key}' does not go with the network of particles, "
                    + "which is built for their symmetries. Remove it, or choose the solver multiplier.",
                $"training.network.{key}"
            );
        }

        Particles particles = setting.Problem.Particles!;
        Tensor initial = SortedDistances(particles, setting.Initial);
        Tensor final = SortedDistances(particles, setting.Final);
        double range = Math.Max(Quantile(initial, 1 - OuterShare), Quantile(final, 1 - OuterShare));
        double core = Math.Max(CoreOfNearest * Quantile(final, OuterShare), LeastCoreOfRange * range);
        ParticleShape Shape(Tensor distances, int shells, int dipoles, int[] hidden)
        {
            double[] edges = Edges(particles, distances / core, range / core, shells);
            return new ParticleShape(particles.Count, !particles.Centred, core, edges, dipoles, hidden);
        }

        ParticleShape drift = Shape(final, DriftShells, DriftDipoles, [.. setting.Options.Network.Hidden!]);
        ParticleShape guide = Shape(initial, GuideShells, GuideDipoles, [GuideUnits, GuideUnits]);
        return new Design(
            drift with
            {
                Start = Anchors(setting, setting.Initial, setting.Final),
            },
            Guide: guide with
            {
                Start = Anchors(setting, setting.Final, setting.Initial),
            }
        );
    }

    /// <summary>The distances of all pairs in some draws, rising within each row.</summary>
    private static Tensor SortedDistances(Particles particles, Marginal end)
    {
        Tensor draws = end.Draw(Draws, seed: 0).to(float64, CPU);
        return TensorEvaluator.Apply(q => particles.SquaredDistances(q[0]), draws).sqrt().sort(1).Values;
    }

    private static double Quantile(Tensor values, double share) =>
        values.flatten().quantile(tensor(share, float64)).ToNumber();

    /// <summary>
    /// A third of the shells are evenly spaced, a third follow the pairs, and a third the nearest pairs, as many as
    /// there are particles, between which the forces are sharpest. Distances are in units of the core.
    /// </summary>
    private static double[] Edges(Particles particles, Tensor distances, double range, int shells)
    {
        Tensor places = distances.square().log1p();
        Tensor nearest = places.narrow(1, 0, Math.Min(particles.Count, particles.PairCount));
        Tensor shares = (arange(Draws, float64) + 0.5) / Draws;
        Tensor even = shares * Math.Log(1 + (range * range));
        Tensor all = cat([even, places.flatten().quantile(shares), nearest.flatten().quantile(shares)]);
        return all.quantile((arange(shells, float64) + 0.5) / shells).ToDoubles();
    }

    /// <summary>
    /// The Gaussian bridge about the origin, with one gain for the centre of mass and one for the rest.
    /// </summary>
    private static MixtureAnchors Anchors(Setting setting, Marginal from, Marginal to)
    {
        Units units = setting.Units;
        Particles particles = setting.Problem.Particles!;
        Tensor toCentre = kron(ones(particles.Count, particles.Count, float64), eye(particles.Space, dtype: float64));

        // The eigenvalues rise, so the axes of the centre come last.
        Tensor axes = linalg.eigh(toCentre).Item2.t();
        long inner = units.Dimension - particles.Space;
        Tensor Variances(Marginal end)
        {
            Tensor[] parts = (axes.matmul(end.Covariance.ToTensor()) * axes)
                .sum(dim: 1)
                .split([inner, particles.Space]);
            return cat([.. parts.Select(part => part.mean().expand(part.shape))]);
        }

        double noise = units.Variance;
        Tensor final = Variances(to);
        Tensor gains = 2 * final / (noise + ((noise * noise) + (4 * final * Variances(from))).sqrt());
        if (particles.Centred)
        {
            // The centre diffuses freely.
            gains.narrow(0, inner, particles.Space).fill_(1);
        }

        Tensor origin = -units.Centre.ToTensor() / units.Length;
        return new MixtureAnchors(
            stack([origin, origin]),
            axes,
            zeros_like(gains),
            zeros_like(gains),
            gains,
            final.sqrt(),
            zeros(1)
        );
    }
}
