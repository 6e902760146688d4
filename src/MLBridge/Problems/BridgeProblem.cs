using MLBridge.Platform;
using MLBridge.Problems;

namespace MLBridge;

/// <summary>Steer a system from one distribution to another in a given time, at least cost.</summary>
public sealed class BridgeProblem
{
    internal const int LargestDimension = 2000;

    /// <summary>States a problem.</summary>
    /// <param name="dynamics">How the system moves.</param>
    /// <param name="horizon">The time allowed.</param>
    /// <param name="initial">The distribution at time 0.</param>
    /// <param name="final">The distribution wanted at the horizon.</param>
    /// <param name="dimension">The number of position coordinates.</param>
    /// <exception cref="InputException">A value is out of range, or an end does not fit the dimension.</exception>
    public BridgeProblem(Dynamics dynamics, double horizon, End initial, End final, int dimension = 1)
    {
        ArgumentNullException.ThrowIfNull(dynamics);
        ArgumentNullException.ThrowIfNull(initial);
        ArgumentNullException.ThrowIfNull(final);
        Dynamics = dynamics;
        Horizon = Guard.Positive(horizon, "horizon");
        Dimension = Guard.Between(dimension, 1, LargestDimension, "dimension");
        Initial = initial.Checked(dimension, "initial");
        Final = final.Checked(dimension, "final");
    }

    /// <summary>How the system moves.</summary>
    public Dynamics Dynamics { get; }

    /// <summary>The time allowed.</summary>
    public double Horizon { get; }

    /// <summary>The distribution at time 0.</summary>
    public End Initial { get; }

    /// <summary>The distribution wanted at the horizon.</summary>
    public End Final { get; }

    /// <summary>The number of position coordinates.</summary>
    public int Dimension { get; }

    /// <summary>What is to be made least.</summary>
    internal Objective Objective { get; init; } = Objective.Default;
}
