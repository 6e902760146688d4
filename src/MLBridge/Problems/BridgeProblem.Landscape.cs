using MLBridge.Platform;
using MLBridge.Problems;
using static TorchSharp.torch;

namespace MLBridge;

/// <summary>Problems in a landscape: the system's own potential, and a cost of being at a place.</summary>
public sealed partial class BridgeProblem
{
    /// <summary>The system's own potential U₀(t, q); null if the divergence is from the free diffusion.</summary>
    public ScalarField? Reference => Objective.Reference;

    /// <summary>The cost of being at a place, in nats for each unit of time; null if there is none.</summary>
    public ScalarField? StateCost => Objective.StateCost;

    internal Features Features =>
        Dynamics.Features
        | Objective.Features
        | Features.InitialSamples.If(Initial.Points is not null)
        | Features.FinalSamples.If(Final.Points is not null)
        | Features.SoftEnd.If(Final.Penalty is not null)
        | Features.CentredParticles.If(Centre is not null);

    /// <summary>
    /// This problem, with the divergence taken from motion in the system's own potential. The trained protocol is the
    /// whole potential, with this one included.
    /// </summary>
    /// <param name="potential">U₀(t, q), with t on the problem's clock.</param>
    /// <exception cref="InputException">It does not fit the dimension, the objective or the particles.</exception>
    public BridgeProblem WithReference(ScalarField potential)
    {
        ArgumentNullException.ThrowIfNull(potential);
        return InLandscape(potential, StateCost);
    }

    /// <summary>This problem, with a cost of being at a place added to the divergence.</summary>
    /// <param name="cost">V(t, q), in nats for each unit of time, with t on the problem's clock.</param>
    /// <exception cref="InputException">It does not fit the dimension, the objective or the particles.</exception>
    public BridgeProblem WithStateCost(ScalarField cost)
    {
        ArgumentNullException.ThrowIfNull(cost);
        return InLandscape(Reference, cost);
    }

    /// <summary>This problem, with both in place of any that it had.</summary>
    internal BridgeProblem InLandscape(ScalarField? reference, ScalarField? stateCost)
    {
        Objective objective = DivergenceObjective.Of(reference, stateCost, Geometry, Dimension);
        if (Features.HasAny(Features.EntropyProduction | Features.Knobs))
        {
            objective.Features.RefuseWith("the least entropy production or the least work", "objective");
            return this;
        }

        if (Centre is not null)
        {
            objective.Features.RefuseWith("'particles.centred'", "particles.centred");
        }

        return With(Start, Via, objective);
    }

    /// <summary>The positions of some states, in coordinates whose Euclidean distances respect any periods.</summary>
    internal Tensor ForDistances(double[,] states) =>
        Dynamics.Torus?.Embedded(states).ToTensor() ?? states.ToTensor().narrow(1, 0, Dimension);
}
