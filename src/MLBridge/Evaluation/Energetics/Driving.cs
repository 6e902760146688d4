using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Problems;

namespace MLBridge.Evaluation;

/// <summary>
/// A system that starts in equilibrium in one potential, is driven by a force, and is left in another potential.
/// </summary>
/// <param name="Units">The standard units of the force and the ends.</param>
/// <param name="Backend">Where to compute.</param>
/// <param name="Force">∇U.</param>
/// <param name="Initial">The potential before time 0.</param>
/// <param name="Final">The potential after the horizon. Nothing is drawn from it.</param>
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
    /// <summary>βΔF.</summary>
    public double FreeEnergyChange => Initial.LogNormaliser!.Value - Final.LogNormaliser!.Value;

    /// <summary>Its standard error.</summary>
    public double FreeEnergyError => double.Hypot(Initial.EnergyError, Final.EnergyError);

    /// <summary>
    /// Null where the work is not defined: an end known by samples has no energy, and centred particles have no
    /// equilibrium.
    /// </summary>
    public static Driving? Of(Candidate candidate) =>
        candidate is { Initial.LogNormaliser: not null, Final.LogNormaliser: not null, Problem.Centre: null }
            ? new Driving(
                candidate.Units,
                candidate.Backend,
                candidate.Force,
                candidate.Initial,
                candidate.Final,
                candidate.Steps,
                candidate.Weights
            )
            : null;
}
