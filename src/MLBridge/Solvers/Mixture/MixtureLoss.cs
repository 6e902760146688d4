using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Platform;
using MLBridge.Sampling;
using static TorchSharp.torch;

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
    public static Expr ToPotential(PathProgram program, MixtureMultiplier mixture, Direction direction, Layer widths)
    {
        Expr start = program.Input(direction.Dimension);
        Expr end = program.Input(direction.Dimension);
        Expr squares = Miss(mixture, direction, end, program.Input(direction.Dimension)).Through(widths).SquaredNorm();
        return (program.Input(1) * Expr.Sqrt(1 + squares)) - mixture.Gain(start, end);
    }

    /// <summary>The miss of a wanted velocity at an end, as a slope of the energy.</summary>
    public static Expr Miss(MixtureMultiplier mixture, Direction direction, Expr end, Expr wantedVelocity) =>
        Calculus.Gradient(mixture.LastLogPhi, end) - (wantedVelocity / direction.Variance);

    /// <summary>
    /// Puts slopes in units of the wells' widths, so that the energy's own have the mean square 1 in every direction.
    /// Axis by axis, a thin ridge that lies askew would hide every miss along its length.
    /// </summary>
    public static Layer Widths(Direction direction)
    {
        const int FewestDraws = 4096;
        const int DrawsPerAxis = 8;

        // A neck has no mean square, so the steepest slopes are cut.
        const double CutShare = 0.998;
        using var scope = NewDisposeScope();
        int dimension = direction.Dimension;
        Tensor draws = direction.To.Draw(Math.Max(FewestDraws, DrawsPerAxis * dimension), seed: 0);
        Walker slopesOf = direction.Backend.Compile(at => Calculus.Gradient(direction.To.Energy!, at[0]), dimension);
        Tensor slopes = slopesOf.Map(draws).to(float64, CPU).nan_to_num(0, 0, 0);
        Tensor lengths = slopes.norm(1, keepdim: true);
        slopes *= (lengths.quantile(tensor(CutShare, float64)) / lengths).nan_to_num(1, 1, 1).clamp_max(1);

        // Along a ridge that is longer than the noise, the wanted velocity is mostly the guide's, with its errors.
        double least = Math.Min(1 / direction.Variance, direction.To.Summary.Stiffness.Min());
        Tensor squares = (slopes.t().matmul(slopes) / slopes.shape[0]).unsqueeze(0);
        Tensor widths = Symmetric.Map(squares, values => values.clamp_min(least).rsqrt());
        return Layer.Fixed(widths.ToDoubles(), dimension, dimension);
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
