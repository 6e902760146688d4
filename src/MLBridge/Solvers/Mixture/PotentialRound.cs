using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>Fits a mixture toward a potential, by the phase's optimizer on fresh draws of both ends.</summary>
internal sealed class PotentialRound(Direction forward, MixtureMultiplier mixture, BlendedMatching drift)
{
    /// <summary>The drift's targets are noisier than the guide's, and the walks that give them cost less.</summary>
    public const int FinalDrawsPerPath = 3;

    /// <summary>The mixture's share of the updates. The energy takes most of the noise out.</summary>
    private const double UpdateShare = 0.25;

    /// <summary>
    /// Beyond this dimension the annealed population is only a few iterations' draws, so that more draws and updates
    /// would mostly repeat it.
    /// </summary>
    private const int ThriftyDimension = 16;

    public Learner Learner =>
        field ??= new("multiplier", forward.Backend, mixture, program =>
            MixtureLoss.ToPotential(program, mixture, forward, Widths)
        );

    private Layer Widths => field ??= MixtureLoss.Widths(forward);

    private Walker SquaredMisses =>
        field ??= forward.Backend.Compile(
            args => MixtureLoss.Miss(mixture, forward, args[0], args[1]).Through(Widths).SquaredNorm(),
            forward.Dimension,
            forward.Dimension
        );

    /// <param name="starts">Draws of the initial end, which serve if they are enough.</param>
    /// <param name="plan">The iteration.</param>
    public FitTask Task(Tensor starts, IterationPlan plan)
    {
        // Each row costs in proportion to the dimension, to draw and to fit.
        double thrift = Math.Clamp((double)ThriftyDimension / forward.Dimension, 1.0 / FinalDrawsPerPath, 1);
        int rows = (int)Math.Round(thrift * FinalDrawsPerPath * plan.Paths);
        Tensor goals = forward.To.Draw(rows, Seeds.Derive(plan.Seed, "goals"));
        Tensor moreStarts =
            rows > plan.Paths ? forward.From.Draw(rows, Seeds.Derive(plan.Seed, "more starts")) : starts;
        Tensor velocities = drift.LastVelocities(goals, coldness: 1);
        double miss = SquaredMisses.Map(goals, velocities).mean().ToNumber();
        Tensor weights = full([goals.shape[0], 1], MixtureLoss.EnergyWeight(miss, mixture.Layout));
        return new FitTask(Learner, [moreStarts, goals, velocities, weights], thrift * UpdateShare);
    }
}
