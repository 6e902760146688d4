using MLBridge.Paths;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Evaluation;

/// <summary>
/// Follows paths from leg to leg, in one direction. Backward they move by the guide: the bridge seen in reverse is a
/// diffusion with the same noise, whose steps from a state are the law of where a path through it came from.
/// </summary>
internal sealed class LegWalk(Timeline timeline, bool backward)
{
    private readonly Dictionary<TrainedLeg, Simulation> simulations = [];

    /// <summary>The states at some times of the paths that are at given rows at one time.</summary>
    /// <param name="starts">Positions or whole states, in the user's units.</param>
    /// <param name="start">Their time.</param>
    /// <param name="times">In the order in which the paths reach them.</param>
    /// <param name="seed">Keys the noise.</param>
    public double[][,] From(double[,] starts, double start, double[] times, ulong seed)
    {
        using var scope = NewDisposeScope();
        TrainedLeg leg = backward ? timeline.Arriving(start) : timeline.Leaving(start);
        return Follow(leg, leg.Enter(starts, start, Seeds.Derive(seed, "centres")), start, times, seed);
    }

    /// <summary>The states at some rising times of new paths from the initial end.</summary>
    public double[][,] FromInitialEnd(int count, double[] times, ulong seed)
    {
        using var scope = NewDisposeScope();
        TrainedLeg first = timeline.Legs[0];
        Tensor starts = first.Solution.Starts(count, Seeds.Derive(seed, "starts"));
        return Follow(first, starts, first.Leg.From, times, seed);
    }

    private double[][,] Follow(TrainedLeg leg, Tensor states, double now, double[] times, ulong seed)
    {
        ulong noise = Seeds.Derive(seed, "noise");
        double[][,] seen = new double[times.Length][,];
        foreach ((int look, double time) in times.Index())
        {
            while (NextTowards(leg, time) is { } next)
            {
                double border = backward ? leg.Leg.From : leg.Leg.To;
                states = Move(leg, states, now, border, Seeds.Derive(noise, look));
                states = next.Enter(leg.ForUser(states), border, Seeds.Derive(noise, "centres"));
                (leg, now) = (next, border);
                noise = Seeds.Derive(noise, "next leg");
            }

            states = Move(leg, states, now, time, Seeds.Derive(noise, look));
            now = time;
            seen[look] = leg.ForUser(states);
        }

        return seen;
    }

    /// <summary>The next leg, if a time lies beyond this one.</summary>
    private TrainedLeg? NextTowards(TrainedLeg leg, double time)
    {
        bool isBeyond = backward ? time < leg.Leg.From : time > leg.Leg.To;
        return isBeyond ? timeline.Legs.ElementAtOrDefault(leg.Leg.Index + (backward ? -1 : 1)) : null;
    }

    private Tensor Move(TrainedLeg leg, Tensor states, double from, double to, ulong seed)
    {
        if (!simulations.TryGetValue(leg, out Simulation? simulation))
        {
            simulation = backward ? Reversed(leg) : leg.Solution.Simulation();
            simulations[leg] = simulation;
        }

        double OwnClock(double time) => backward ? 1 - leg.Leg.Share(time) : leg.Leg.Share(time);
        return simulation.Run(states, seed, OwnClock(from), OwnClock(to)).States;
    }

    private static Simulation Reversed(TrainedLeg leg)
    {
        if (leg.Solution.ReversedSimulation() is not { } reversed)
        {
            string cause = leg.Units.Dynamics.HasMomentum
                ? "with inertia, training learns no reversed process"
                : "its drift was solved for without a reversed process";
            throw new InputException(
                leg.Leg.About($"this bridge's paths cannot be followed backward in time: {cause}. ")
                    + "Follow them forward from an earlier time."
            );
        }

        return reversed;
    }
}
