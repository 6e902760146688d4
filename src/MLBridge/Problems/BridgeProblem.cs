using MLBridge.Platform;
using MLBridge.Problems;

namespace MLBridge;

/// <summary>Steer a system from one distribution to another in a given time, at least cost.</summary>
public sealed partial class BridgeProblem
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
        : this(dynamics, horizon, initial, final, dimension, particles: null) { }

    internal BridgeProblem(
        Dynamics dynamics,
        double horizon,
        End initial,
        End final,
        int dimension,
        Particles? particles,
        IReadOnlyList<int>? shape = null
    )
    {
        ArgumentNullException.ThrowIfNull(dynamics);
        ArgumentNullException.ThrowIfNull(initial);
        ArgumentNullException.ThrowIfNull(final);
        Horizon = Guard.Positive(horizon, "horizon");
        Dynamics = dynamics.Over(horizon);
        Dimension = Guard.Between(dimension, 1, LargestDimension, "dimension");
        dynamics.RequireFit(dimension);
        if (particles is { Centred: true })
        {
            Features uncentred = Features.Landscape | Features.Surroundings;
            (dynamics.Features & uncentred).RefuseWith("'particles.centred'", "particles.centred");
        }

        Particles = particles;
        Shape = shape;
        Centre = CentreOfMass.Of(particles, dynamics, horizon);
        Initial = initial.Among(Geometry, Dynamics.ColdnessAtStart()).Checked(dimension, "initial").Around(Centre, 0);
        Final = final
            .Among(Geometry, Dynamics.ColdnessAfter(horizon))
            .Checked(dimension, "final")
            .Around(Centre, horizon);
    }

    /// <summary>How the system moves.</summary>
    public Dynamics Dynamics { get; }

    /// <summary>The time allowed.</summary>
    public double Horizon { get; }

    /// <summary>The distribution at the start.</summary>
    public End Initial { get; }

    /// <summary>The distribution wanted at the horizon.</summary>
    public End Final { get; }

    /// <summary>The number of position coordinates.</summary>
    public int Dimension { get; }

    /// <summary>The particles that a position lists; null if it is just coordinates.</summary>
    public Particles? Particles { get; }

    internal Geometry Geometry => new(Particles, Shape);

    /// <summary>What is to be made least.</summary>
    internal Objective Objective { get; init; } = Objective.Default;

    /// <summary>How the centre is treated, if the particles are centred.</summary>
    internal CentreOfMass? Centre { get; }

    /// <summary>States a problem of several particles, whose dimension follows from them.</summary>
    /// <param name="particles">The particles.</param>
    /// <param name="dynamics">How each of them moves.</param>
    /// <param name="horizon">The time allowed.</param>
    /// <param name="initial">The distribution at time 0.</param>
    /// <param name="final">The distribution wanted at the horizon.</param>
    /// <exception cref="InputException">
    /// A value is out of range, an end does not fit the particles, or centred particles have inertia.
    /// </exception>
    public static BridgeProblem Of(Particles particles, Dynamics dynamics, double horizon, End initial, End final)
    {
        ArgumentNullException.ThrowIfNull(particles);
        return new BridgeProblem(dynamics, horizon, initial, final, particles.Dimension, particles);
    }
}
