using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Estimators;
using MLBridge.Paths;
using MLBridge.Problems;

namespace MLBridge.Evaluation;

/// <summary>
/// A system that is taken from one potential, is driven by a force, and is left in another potential. Energies are in
/// the standard unit 1/<see cref="Dynamics.Beta"/>, and each end has the temperature of its own time.
/// </summary>
/// <param name="Units">The standard units of the force and the ends.</param>
/// <param name="Backend">Where to compute.</param>
/// <param name="Force">∇U.</param>
/// <param name="Initial">The density p₀ that the paths start from.</param>
/// <param name="Final">The density P_f that the entropy production holds the last states against.</param>
/// <param name="Steps">Time steps to try first. They are doubled while their bias shows.</param>
/// <param name="Weights">What one force costs, in multiplications.</param>
internal sealed record Driving(
    Units Units,
    Backend Backend,
    ForceField Force,
    EndView Initial,
    EndView Final,
    int Steps,
    long Weights
)
{
    /// <summary>
    /// The potential before time 0, of the standard position, if <see cref="Initial"/> is not its equilibrium. That
    /// end may then be samples.
    /// </summary>
    public Func<Expr, Expr>? Before { get; init; }

    /// <summary>The same for the potential after the horizon, and <see cref="Final"/>.</summary>
    public Func<Expr, Expr>? After { get; init; }

    /// <summary>Whether the paths are meant to arrive at <see cref="Final"/>, as a bridge's are.</summary>
    public bool MeetsFinal { get; init; }

    /// <summary>Whether the paths end as they began, so that nothing relaxes or is transported.</summary>
    public bool IsSteady { get; init; }

    /// <summary>Where the force may change abruptly; null if it is smooth in time.</summary>
    public TimeDependence? Timing { get; init; }

    public bool IsIsothermal => Units.Dynamics.Bath is null;

    /// <summary>β at time 0, over that of the units.</summary>
    public double FirstColdness => Units.Dynamics.ColdnessAtStart();

    /// <summary>The same at the horizon.</summary>
    public double LastColdness => Units.Dynamics.ColdnessAfter(Units.Horizon);

    /// <summary>βΔF; null unless both ends are equilibria, and the temperature never changes.</summary>
    public double? FreeEnergyChange =>
        IsIsothermal && Before is null && After is null ? Initial.LogNormaliser - Final.LogNormaliser : null;

    /// <summary>The standard error of the ends' normalisers, and so of βΔF.</summary>
    public double NormaliserError => double.Hypot(Initial.EnergyError, Final.EnergyError);

    /// <summary>Whether both ends have a density, without which there is no entropy production.</summary>
    public bool HasDensities =>
        Initial is { Energy: not null, LogNormaliser: not null }
        && Final is { Energy: not null, LogNormaliser: not null };

    /// <summary>The time steps of its paths.</summary>
    public WorkGrid Grid => field ??= new WorkGrid(this);

    /// <summary>
    /// Null where the work is not defined: an end known only by samples has no energy, and centred particles have no
    /// equilibrium.
    /// </summary>
    public static Driving? Of(Candidate candidate)
    {
        var driving = new Driving(
            candidate.Units,
            candidate.Backend,
            candidate.Force,
            candidate.Initial,
            candidate.Final,
            candidate.Steps,
            candidate.Weights
        )
        {
            MeetsFinal = candidate.Problem is { KnobTask: null, Final.Penalty: null },
        };
        if (candidate.Solution?.Knobs is { } system)
        {
            return driving.Under(system);
        }

        bool hasEnergies = candidate is { Initial.LogNormaliser: not null, Final.LogNormaliser: not null };
        return hasEnergies && candidate.Problem.Centre is null ? driving : null;
    }

    /// <summary>The potential before time 0, less <see cref="ConstantBefore"/>.</summary>
    public Expr EnergyBefore(Expr position) => Before?.Invoke(position) ?? (Initial.Energy!(position) / FirstColdness);

    /// <summary>The potential after the horizon, less <see cref="ConstantAfter"/>.</summary>
    public Expr EnergyAfter(Expr position) => After?.Invoke(position) ?? (Final.Energy!(position) / LastColdness);

    /// <summary>An end's constant can be too large for float32, so it is kept apart.</summary>
    public double ConstantBefore() => Before is null ? -Initial.LogNormaliser!.Value / FirstColdness : 0;

    /// <inheritdoc cref="ConstantBefore"/>
    public double ConstantAfter() => After is null ? -Final.LogNormaliser!.Value / LastColdness : 0;

    /// <summary>Knobs have their own potentials before and after. A cycle starts in its steady state.</summary>
    private Driving Under(KnobSystem system)
    {
        KnobDrift knobs = system.Knobs;
        if (system.Task.IsCycle)
        {
            var steady = new EndView(system.LastStates, Samples: () => null);
            Expr Last(Expr position) => knobs.Potential(time: 1, position);
            return this with
            {
                Initial = steady,
                Final = Final with { Energy = null },
                Before = Last,
                After = Last,
                IsSteady = true,
            };
        }

        return this with
        {
            Before = system.Task.Initial is null ? null : position => knobs.Energy(knobs.Before, position),
            After = system.Task.Final is null ? null : position => knobs.Energy(knobs.After, position),
        };
    }
}
