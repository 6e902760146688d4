using MLBridge.Compute;
using MLBridge.Paths;

namespace MLBridge.Controls;

/// <summary>An overdamped protocol, held as the velocity b = −(σ²/2) F that it gives.</summary>
internal abstract class VelocityField(string name, double variance) : Drift(name)
{
    /// <summary>σ².</summary>
    protected double Variance { get; } = variance;

    /// <summary>The units of a network toward samples; null for any other field.</summary>
    public virtual Denoising? Denoising => null;

    /// <summary>With those, the unit in which a miss of the velocity counts along each axis.</summary>
    public virtual Expr LossUnits(Clock clock) => Denoising!.Scale(clock);

    public abstract Expr Velocity(Clock clock, Expr position);

    /// <summary>The size of the velocities that the network has to learn at a time.</summary>
    public virtual Expr Scale(Clock clock) => Math.Max(1, Variance / 2);

    public override Expr Force(Expr time, Expr position) => -2 / Variance * Velocity(Clock.AtTime(time), position);
}
