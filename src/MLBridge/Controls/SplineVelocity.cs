using MLBridge.Compute;
using MLBridge.Paths;

namespace MLBridge.Controls;

/// <summary>The shape of a <see cref="SplineVelocity"/>.</summary>
/// <param name="Knots">Those of its multiplier.</param>
/// <param name="Steps">The time steps that follow it closely.</param>
internal sealed record SplineVelocityShape(double[] Knots, int Steps) : ControlShape
{
    public override IControl Build(ControlContext context) => new SplineVelocity(this, context);
}

/// <summary>
/// The optimal velocity σ²∇ log φ under a <see cref="SplineMultiplier"/>, in closed form. At an edge it would be
/// infinite at the horizon, so it stops sharpening for the length of the last time step.
/// </summary>
/// <remarks>Saved weights are trained for this very function, so its constants must stay as they are.</remarks>
internal sealed class SplineVelocity : VelocityField
{
    /// <summary>Smoothing one piece takes about as long as this many multiplications by weights.</summary>
    private const long PieceWork = 512;

    public SplineVelocity(SplineVelocityShape shape, ControlContext context)
        : base(nameof(SplineVelocity), context.Units.Variance)
    {
        SimulationSteps = shape.Steps;
        Multiplier = new SplineMultiplier(shape.Knots, context);
        register_module("multiplier", Multiplier);
    }

    public SplineMultiplier Multiplier { get; }

    public override int SimulationSteps { get; }

    public override bool IsOptimalByForm => true;

    public override long Work => PieceWork * (Multiplier.Knots.Length + 1);

    /// <summary>How long the last of some equal steps of the phase lasts, nearly.</summary>
    public static double LastSpan(int steps) => Math.Pow(2.0 / steps, 2);

    public override Expr Velocity(Clock clock, Expr position)
    {
        Expr remaining = Expr.Clamp(clock.Remaining, LastSpan(SimulationSteps), 1);
        Smoothed seen = Multiplier.Smooth(position + (Multiplier.Travel * remaining), Variance * remaining);
        return Multiplier.Travel - (Variance * seen.MeanSlope);
    }
}
