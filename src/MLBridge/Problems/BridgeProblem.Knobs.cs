using MLBridge.Platform;
using MLBridge.Problems;

namespace MLBridge;

/// <summary>Problems in which only the knobs of a given potential move, and no final end has to be met.</summary>
public sealed partial class BridgeProblem
{
    /// <summary>The knobs of a problem of <see cref="LeastWork"/>; none for any other.</summary>
    public IReadOnlyList<Knob> Knobs => Apparatus?.Knobs ?? [];

    /// <summary>Null unless the protocol is a potential with knobs.</summary>
    internal Apparatus? Apparatus => (Objective as WorkObjective)?.Apparatus;

    /// <summary>
    /// States the problem of turning some knobs with the least mean work, from equilibrium. Its
    /// <see cref="Final"/> is the equilibrium that the system would relax to afterwards, which need not be reached.
    /// </summary>
    /// <param name="dynamics">How the system moves.</param>
    /// <param name="horizon">The time allowed.</param>
    /// <param name="potential">A formula in q and the knobs, such as <c>k * (q - c)^2 / 2</c>.</param>
    /// <param name="knobs">Their values at both ends, and their limits.</param>
    /// <param name="terminalCost">A formula in q and p, in units of energy, which is added to the work.</param>
    /// <param name="constants">Values of the other names in the formulas.</param>
    /// <param name="dimension">The number of position coordinates.</param>
    /// <exception cref="InputException">A knob, a formula or a value is amiss.</exception>
    public static BridgeProblem LeastWork(
        Dynamics dynamics,
        double horizon,
        string potential,
        IReadOnlyList<Knob> knobs,
        string? terminalCost = null,
        IReadOnlyDictionary<string, double>? constants = null,
        int dimension = 1
    )
    {
        ArgumentNullException.ThrowIfNull(dynamics);
        ArgumentNullException.ThrowIfNull(knobs);
        var apparatus = new Apparatus(potential, knobs, terminalCost, constants, particles: null);
        return Driving(apparatus, dynamics, horizon, dimension, particles: null);
    }

    internal static BridgeProblem Driving(
        Apparatus apparatus,
        Dynamics dynamics,
        double horizon,
        int dimension,
        Particles? particles
    )
    {
        if (particles is { Centred: true })
        {
            throw new InputException(
                "'particles.centred' does not work with 'controls'. Remove it, and hold the particles in a trap.",
                "particles.centred"
            );
        }

        (dynamics.Features & Features.Landscape).RefuseWith("'controls'", "controls");
        apparatus.RequireFit(dynamics, Guard.Between(dimension, 1, LargestDimension, "dimension"));
        End initial = apparatus.Equilibrium(knob => knob.From);
        End final = apparatus.Equilibrium(knob => knob.To);
        return new BridgeProblem(dynamics, horizon, initial, final, dimension, particles)
        {
            Objective = new WorkObjective(apparatus),
        };
    }
}
