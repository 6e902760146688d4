using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Sampling;

namespace MLBridge.Solvers;

/// <summary>
/// The loss of a <see cref="MixtureMultiplier"/> toward a potential: minus its dual value, with a term of the energy.
/// </summary>
internal static class MixtureLoss
{
    /// <summary>
    /// The weight of the energy's term. It has no sampling noise, so it outweighs the draws within a well.
    /// </summary>
    private const double FullEnergyWeight = 16;

    /// <summary>The square, for each axis, of a miss that a mixture of the right shape can still reduce: 10%.</summary>
    private const double CloseMiss = 0.01;

    /// <summary>The same for a shape that is right but for the noise of its draws: 3%.</summary>
    private const double ExactMiss = 0.001;

    /// <summary>
    /// The dual value decides how the mass divides among wells. The energy shapes each well, through the miss of the
    /// last velocity, which counts only linearly where it is large. The tables hold starts, ends, the velocities wanted
    /// at those ends, and the weight of the miss.
    /// </summary>
    public static Expr ToPotential(PathProgram program, MixtureMultiplier mixture, Direction direction)
    {
        Expr start = program.Input(direction.Dimension);
        Expr end = program.Input(direction.Dimension);
        Expr squares = SquaredMiss(mixture, direction, end, program.Input(direction.Dimension));
        return (program.Input(1) * Expr.Sqrt(1 + squares)) - mixture.Gain(start, end);
    }

    /// <summary>The miss of a wanted velocity at an end, in units of the wells' widths.</summary>
    public static Expr SquaredMiss(MixtureMultiplier mixture, Direction direction, Expr end, Expr wantedVelocity)
    {
        Expr miss = Calculus.Gradient(mixture.LastLogPhi, end) - (wantedVelocity / direction.Variance);
        return (miss * miss / Expr.Vector(direction.To.Summary.Stiffness)).Sum();
    }

    /// <summary>
    /// A mixture that cannot follow the energy closely had better get the mass right, so the weight falls. In a large
    /// block it falls sooner and faster, as too few components are there to meet both.
    /// </summary>
    public static double EnergyWeight(double meanSquaredMiss, MixtureLayout layout)
    {
        double miss = meanSquaredMiss / layout.Dimension;
        bool isCovered = layout.LargestBlock <= ProductMixture.LargestCoveredBlock;
        return FullEnergyWeight / (1 + (isCovered ? miss / CloseMiss : Math.Pow(miss / ExactMiss, 2)));
    }
}
