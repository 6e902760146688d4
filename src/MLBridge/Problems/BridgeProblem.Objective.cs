using MLBridge.Platform;
using MLBridge.Problems;

namespace MLBridge;

/// <summary>What a problem makes least, if not the divergence.</summary>
public sealed partial class BridgeProblem
{
    private const string RegularisationKey = "objective.regularisation";

    /// <summary>This problem, with the least entropy production as its aim in place of the least divergence.</summary>
    /// <param name="regularisation">
    /// The weight of the divergence that is added to it. By default it is 0 on a line without inertia, and
    /// otherwise so small that it adds about 1% to the dissipation. The report states it.
    /// </param>
    /// <exception cref="InputException">
    /// The weight is out of range, an end is soft or known by samples, or the particles are centred.
    /// </exception>
    public BridgeProblem MinimisingEntropyProduction(double? regularisation = null)
    {
        (Features & (Features.Landscape | Features.Force)).RefuseWith("the least entropy production", "objective");
        (Features & Features.Temperature.If(Dynamics.HasMomentum)).RefuseWith(
            "the least entropy production under inertia",
            "objective"
        );
        if (regularisation is { } weight)
        {
            Guard.Require(double.IsFinite(weight) && weight >= 0, weight, RegularisationKey, "a number from 0 up");
        }

        if (regularisation == 0 && Dynamics.HasMomentum)
        {
            throw new InputException(
                "with inertia the entropy production alone has no minimum, as ever harder kicks lower it. "
                    + "Give a regularisation above 0, or none.",
                RegularisationKey
            );
        }

        return With(Start, Via, new EntropyProductionObjective(regularisation));
    }

    /// <summary>The plain overdamped bridge between the two ends, with a share of the mobility.</summary>
    internal BridgeProblem WithNoiseShare(double share) =>
        new(
            new Overdamped(Dynamics.Beta, share * Dynamics.SteadyMobility),
            Horizon,
            Initial,
            Final,
            Dimension,
            Particles,
            Shape
        );

    /// <summary>The entropy production is the heat plus the change in entropy, which the ends must fix.</summary>
    private void RequireKnownEntropies()
    {
        const string Opening = "the least entropy production needs";
        if (Ends.FirstOrDefault(end => end.End.Points is not null).Key is { } key)
        {
            throw new InputException(
                $"{Opening} the density of every end, and '{key}' is known only by samples. "
                    + "Give it as a potential, or minimise the divergence.",
                "objective"
            );
        }

        if (Final.Penalty is not null)
        {
            throw new InputException(
                $"{Opening} a final end that is met. Remove the penalty, or minimise the divergence.",
                "final.penalty"
            );
        }

        if (Centre is not null)
        {
            throw new InputException(
                $"{Opening} ends that hold the centre of mass too. Confine it, and remove 'centred'.",
                "particles.centred"
            );
        }
    }
}
