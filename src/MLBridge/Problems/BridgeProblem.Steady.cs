using MLBridge.Problems;

namespace MLBridge;

/// <summary>Without inertia, a temperature that follows the time is only a change of clock.</summary>
public sealed partial class BridgeProblem
{
    /// <summary>
    /// The two-ended problem at a steady temperature that has the same paths and the same objective, by the
    /// <see cref="ThermalClock"/>. Where there is no such clock to change to, it is this problem.
    /// </summary>
    internal BridgeProblem Steady =>
        field ??=
            Dynamics is { HasMomentum: false, Clock: not null } && Apparatus is null
                ? new(Dynamics.Steadied(), Horizon, Initial.Steadied(), Final.Steadied(), Dimension, Particles, Shape)
                {
                    Objective = Objective,
                }
                : this;

    /// <summary>This problem's own time, after a time has elapsed on the user's clock.</summary>
    internal double OwnTime(double elapsed) => Horizon * Dynamics.RunsBy?.ReadingAt(elapsed / Horizon) ?? elapsed;

    /// <summary>The rate of its own time then, by which its forces are multiplied for the user.</summary>
    internal double PaceAt(double elapsed) => Dynamics.RunsBy?.PaceAt(OwnTime(elapsed) / Horizon) ?? 1;
}
