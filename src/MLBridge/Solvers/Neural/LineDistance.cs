using MLBridge.Compute;
using MLBridge.Estimators;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// The L1 distance of the density reached from the final end, between two potentials on a line. It is ∫|p − P_f| by
/// importance sampling, with p from Girsanov's formula, plus the mass of p that the points miss. Noise can only add to
/// it.
/// </summary>
/// <param name="forward">The drift.</param>
/// <param name="backward">The guide, which steers the paths.</param>
/// <param name="stepFactor">Multiplies the steps of training, so that the distance includes their bias.</param>
internal sealed class LineDistance(Direction forward, Direction backward, int stepFactor = 2)
{
    /// <summary>Stratified points, which place the integral to about 1% of itself.</summary>
    private const int Points = 96;

    /// <summary>They are drawn from this power of P_f, to reach the tails where p may be too large.</summary>
    private const double Tempering = 0.5;

    /// <summary>
    /// The paths from each point, for every 64 of an iteration: on the way, and when the measure must be precise.
    /// </summary>
    private const int PathsPerShare = 64;
    private const int RoughShares = 2;
    private const int PreciseShares = 16;

    /// <summary>Caps the logarithm of a ratio, so that its exponential stays finite in any sum.</summary>
    private const double LargestLogRatio = 30;

    /// <summary>No two densities are further apart.</summary>
    private const double LargestDistance = 2;

    private readonly GirsanovAverage reached = new(backward.Diffusion, forward.Field, forward.From.Energy!);
    private readonly Lazy<Walker> energy = new(() => forward.Backend.Compile(args => forward.To.Energy!(args[0]), 1));

    public double Estimate(IterationPlan plan, ulong seed)
    {
        Tensor points = forward.To.Draw(Points, seed, Tempering);
        Tensor energies = TemperedDraws.Finite(energy.Value.Map(points).to(float64).flatten());
        int paths = plan.Paths / PathsPerShare * (plan.IsLast ? PreciseShares : RoughShares);
        Tensor logDensities = reached.At(points, paths, stepFactor * plan.Steps, seed).Log;
        Tensor relativeMisses = (logDensities + energies).clamp_max(LargestLogRatio).expm1();
        Tensor masses = ((Tempering - 1) * energies).softmax(0);
        double distance = (masses * relativeMisses.abs()).sum().ToNumber();
        double elsewhere = Math.Max(0, -(masses * relativeMisses).sum().ToNumber());
        return Math.Min(LargestDistance, distance + elsewhere);
    }
}
