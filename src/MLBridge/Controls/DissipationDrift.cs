using MLBridge.Compute;
using MLBridge.Paths;

namespace MLBridge.Controls;

/// <summary>
/// The overdamped protocol of least entropy production plus g times the divergence. It has the densities of the plain
/// bridge with the quieter diffusivity D′ = D√(g/(4 + g)). That bridge's forward and backward velocities are
/// ±v + D′s, for the current velocity v and the score s, and the protocol's velocity is v + Ds.
/// </summary>
/// <remarks>Saved weights are trained for this very function, so it must stay as it is.</remarks>
internal sealed class DissipationDrift : VelocityField
{
    private readonly VelocityField drift;
    private readonly VelocityField guide;
    private readonly double share;
    private readonly int stepsToHold;

    /// <param name="drift">The quiet bridge's drift.</param>
    /// <param name="guide">Its guide.</param>
    /// <param name="share">D′/D.</param>
    /// <param name="context">That of the problem with the true noise.</param>
    public DissipationDrift(VelocityField drift, VelocityField guide, double share, ControlContext context)
        : base(nameof(DissipationDrift), context.Units.Variance)
    {
        this.drift = drift;
        this.guide = guide;
        this.share = share;
        stepsToHold = QuantileDrift.StepsToHold(context.From, context.To, Variance);
        register_module("drift", drift);
        register_module("guide", guide);
    }

    public override int SimulationSteps => Math.Max(drift.SimulationSteps, stepsToHold);

    public override long Work => drift.Work + guide.Work;

    public override Expr Velocity(Clock clock, Expr position)
    {
        Expr ahead = drift.Velocity(clock, position);
        Expr behind = guide.Velocity(clock.Reversed(), position);
        return ((ahead - behind) / 2) + ((ahead + behind) / (2 * share));
    }
}
