using MLBridge.Platform;
using MLBridge.Problems;

namespace MLBridge;

/// <summary>
/// How a system moves in a heat bath under the force −∇U: <see cref="Overdamped"/> or <see cref="Underdamped"/>.
/// </summary>
public abstract partial class Dynamics
{
    private protected Dynamics(double beta)
    {
        Beta = Guard.Positive(beta, "dynamics.beta");
    }

    /// <summary>
    /// The inverse temperature β = 1/kT. If that changes, a problem's dynamics give it for the mean temperature,
    /// or with inertia for the final one.
    /// </summary>
    public double Beta { get; private set; }

    /// <summary>Every dynamics that a config can name.</summary>
    internal static IReadOnlyList<DynamicsKind> Kinds { get; } = [Overdamped.Definition, Underdamped.Definition];

    /// <summary>How a config names it.</summary>
    internal abstract DynamicsKind Kind { get; }

    /// <summary>The values of its kind's keys, in their order: each a number, or one for each coordinate.</summary>
    internal abstract object[] Values { get; }

    /// <summary>The keys and values with which a config states it, apart from its kind.</summary>
    internal IEnumerable<(string Key, object? Value)> Parameters =>
        [
            .. Kind.Keys.Zip(Values, (key, value) => (key, key == "beta" ? Bath?.Text ?? value : (object?)value)),
            ("force", Force?.Texts),
        ];

    /// <summary>Its periodic coordinates; null if it has none.</summary>
    internal Torus? Torus { get; private set; }

    internal Features Features =>
        OwnFeatures
        | Features.Periods.If(Torus is not null)
        | Features.Temperature.If(Bath is not null)
        | Features.Force.If(Force is not null);

    /// <summary>
    /// The velocity that a steady unit force gives in the end: μ, or with inertia τ/m. If the coordinates differ, this
    /// and the other constants are typical values, which set the standard units.
    /// </summary>
    internal abstract double SteadyMobility { get; }

    /// <summary>The mass, or 0 if a state has no momentum.</summary>
    internal virtual double Inertia => 0;

    /// <summary>The time in which friction damps the momentum, or 0 if there is none.</summary>
    internal virtual double DampingTime => 0;

    internal bool HasMomentum => Inertia > 0;

    /// <summary>How many vectors make up a state: the position, then the momentum if there is one.</summary>
    internal int Order => HasMomentum ? 2 : 1;

    /// <summary>The rate of divergence from the free diffusion, divided by ‖∇U‖².</summary>
    internal double CostRate => Beta * SteadyMobility / 4;

    /// <summary>The standard deviation of a momentum in equilibrium.</summary>
    internal double ThermalMomentum => Math.Sqrt(Inertia / Beta);

    /// <summary>The features of its equation and its constants.</summary>
    private protected virtual Features OwnFeatures => Features.Custom;

    /// <summary>These dynamics, with coordinates that wrap round. They must be overdamped.</summary>
    /// <param name="periods">One period for all coordinates, or one for each, with null for one that is open.</param>
    /// <exception cref="InputException">A period is not above 0, or the dynamics have inertia.</exception>
    public Dynamics Periodic(params double?[] periods)
    {
        ArgumentNullException.ThrowIfNull(periods);
        return Array.TrueForAll(periods, period => period is null) ? this : On(new Torus(periods));
    }

    /// <summary>One coordinate's <see cref="SteadyMobility"/>.</summary>
    internal virtual double SteadyMobilityOf(int axis) => SteadyMobility;

    /// <summary>One coordinate's <see cref="Inertia"/>.</summary>
    internal virtual double InertiaOf(int axis) => Inertia;

    /// <exception cref="InputException">It has a list of constants whose length is not the dimension.</exception>
    internal virtual void RequireFit(int dimension)
    {
        Torus?.RequireFit(dimension);
        Force?.RequireFit(dimension);
    }

    /// <summary>
    /// About how far the noise alone carries a position in a time: by diffusion, or by flight at the thermal speed
    /// while that time is below the damping time.
    /// </summary>
    internal double NoiseLength(double time) =>
        Math.Sqrt(2 * SteadyMobility / Beta * time * time / (time + (2 * DampingTime)));

    /// <summary>Its equation of motion in standard units.</summary>
    internal abstract Motion In(Units units);

    private Dynamics On(Torus torus) =>
        HasMomentum
            ? throw new InputException(
                "'period' does not go with inertia. Remove it, or make the dynamics overdamped.",
                "period"
            )
            : Changed(copy => copy.Torus = torus);
}
