using MLBridge.Problems;

namespace MLBridge;

/// <summary>Simpler overdamped problems that have the same paths and the same objective.</summary>
public sealed partial class BridgeProblem
{
    private const Features TakenAwayByFrame = Features.AxisConstants | Features.Force;

    /// <summary>
    /// The two-ended problem at a steady temperature, by the <see cref="ThermalClock"/>. Where there is no such clock
    /// to change to, it is this problem.
    /// </summary>
    internal BridgeProblem Steady =>
        field ??=
            Dynamics is { HasMomentum: false, Clock: not null } && KnobTask is null
                ? new(Dynamics.Steadied(), Horizon, Initial.Steadied(), Final.Steadied(), Dimension, Particles, Shape)
                {
                    Objective = Objective,
                }
                : this;

    /// <summary>The coordinates that take away its mobilities and its own force; null if there are none.</summary>
    internal RigidFrame? Frame =>
        field ??=
            Dimension > 1
            && Features.HasAny(TakenAwayByFrame)
            && !Features.HasAny(~(TakenAwayByFrame | Features.Temperature | Features.Samples))
                ? RigidFrame.Of(Dynamics, Horizon, Dimension)
                : null;

    /// <summary>The plain bridge that <see cref="Steady"/> is in that <see cref="Frame"/>; or null.</summary>
    internal BridgeProblem? InFrame =>
        field ??= Frame is null
            ? null
            : new BridgeProblem(
                new Overdamped(Dynamics.Beta, Dynamics.SteadyMobility),
                Horizon,
                Initial.In(Frame, time: 0),
                Final.In(Frame, time: 1),
                Dimension,
                particles: null,
                Shape
            )
            {
                Unframed = this,
            };

    /// <summary>The problem of which this is <see cref="InFrame"/>; else null.</summary>
    internal BridgeProblem? Unframed { get; private init; }

    /// <summary>This problem's own time, after a time has elapsed on the user's clock.</summary>
    internal double OwnTime(double elapsed) => Horizon * Dynamics.RunsBy?.ReadingAt(elapsed / Horizon) ?? elapsed;

    /// <summary>The rate of its own time then, by which its forces are multiplied for the user.</summary>
    internal double PaceAt(double elapsed) => Dynamics.RunsBy?.PaceAt(OwnTime(elapsed) / Horizon) ?? 1;
}
