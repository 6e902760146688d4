using MLBridge.Platform;
using MLBridge.Problems;
using static System.FormattableString;

namespace MLBridge;

/// <summary>
/// The problem's clock, and densities to pass on the way. The cost is a sum over time and the optimal process is
/// Markov, so the bridge through them is the chain of the two-ended bridges between neighbours.
/// </summary>
public sealed partial class BridgeProblem
{
    /// <summary>Each leg is a training of its own, and all are held in memory.</summary>
    internal const int MostVia = 99;

    /// <summary>The time of the initial end, on the clock by which all times are given. By default 0.</summary>
    public double Start { get; private init; }

    /// <summary>The time of the final end: <see cref="Start"/> + <see cref="Horizon"/>.</summary>
    public double Finish => Start + Horizon;

    /// <summary>The distributions to pass on the way, in the order of their times.</summary>
    public IReadOnlyList<(double Time, End End)> Via { get; private init; } = [];

    /// <summary>The two-ended problems it consists of. Without <see cref="Via"/>, it is its own only leg.</summary>
    internal IReadOnlyList<Leg> Legs =>
        field ??= Via.Count == 0 ? [new Leg(0, Start, Finish, this) { IsAlone = true }] : Split();

    /// <summary>Every end in the order of time, under its key in a config.</summary>
    internal IEnumerable<(string Key, End End)> Ends =>
        [("initial", Initial), .. Via.Select((stop, i) => (ViaKey(i), stop.End)), ("final", Final)];

    /// <summary>This problem, on a clock that shows a given time at the initial end.</summary>
    /// <param name="start">That time. Call this before <see cref="Through"/>, whose times are on that clock.</param>
    /// <exception cref="InputException">It is not finite, or leaves a time of <see cref="Via"/> outside.</exception>
    public BridgeProblem StartingAt(double start)
    {
        bool keepsHorizon = double.IsFinite(start) && start + Horizon > start;
        Guard.Require(keepsHorizon, start, "start", "a finite time, beside which the horizon is not lost in rounding");
        return With(start, Via);
    }

    /// <summary>This problem, with distributions to pass on the way in place of any that it had.</summary>
    /// <param name="via">Each with its time. The times rise, and lie between those of the two ends.</param>
    /// <exception cref="InputException">
    /// The dynamics have inertia, a time is out of place, or an end does not fit the dimension.
    /// </exception>
    public BridgeProblem Through(params (double Time, End End)[] via)
    {
        ArgumentNullException.ThrowIfNull(via);
        return With(Start, via);
    }

    /// <summary>The key in a config of one of <see cref="Via"/>.</summary>
    internal static string ViaKey(int index) => Invariant($"via.{index}");

    private BridgeProblem With(
        double start,
        IReadOnlyList<(double Time, End End)> via,
        Objective? objective = null,
        int[]? shape = null
    )
    {
        RequireChain(start, via);
        KnobTask?.Course?.RequireFit(Knobs, start, Horizon);
        End Fitted(End end, int i)
        {
            ArgumentNullException.ThrowIfNull(end);
            return end.Among(new Geometry(Particles, shape ?? Shape)).Checked(Dimension, ViaKey(i));
        }

        var changed = new BridgeProblem(
            Dynamics.StartingAt(start),
            Horizon,
            Initial,
            Final,
            Dimension,
            Particles,
            shape ?? Shape
        )
        {
            Objective = (objective ?? Objective).StartingAt(start),
            Start = start,
            Via = [.. via.Select((stop, i) => (stop.Time, Fitted(stop.End, i)))],
        };
        if (changed.Features.HasFlag(Features.EntropyProduction))
        {
            changed.RequireKnownEntropies();
        }

        return changed;
    }

    private void RequireChain(double start, IReadOnlyList<(double Time, End End)> via)
    {
        if (via.Count > 0 && KnobTask is not null)
        {
            throw new InputException(
                "'via' does not work with knobs, which cannot set a density on the way. Remove it.",
                "via"
            );
        }

        if (via.Count > 0 && Dynamics.HasMomentum)
        {
            throw new InputException(
                "'via' needs overdamped dynamics. With inertia the momenta on the way are free, so the bridge is no "
                    + "chain of two-ended ones. Remove 'via', or make the dynamics overdamped.",
                "via"
            );
        }

        if (via.Count > MostVia)
        {
            throw new InputException($"'via' has {via.Count} entries, and the limit is {MostVia}. Give fewer.", "via");
        }

        for (int i = 0; i < via.Count; i++)
        {
            double earlier = i == 0 ? start : via[i - 1].Time;
            if (!(via[i].Time > earlier && via[i].Time < start + Horizon))
            {
                throw new InputException(
                    Invariant($"'{ViaKey(i)}.time' is {via[i].Time}. Give a time after {earlier} and before ")
                        + Invariant($"{start + Horizon}: the times of 'via' rise, and lie between those of the ends."),
                    ViaKey(i) + ".time"
                );
            }
        }
    }

    private Leg[] Split()
    {
        double[] times = [Start, .. Via.Select(stop => stop.Time), Finish];
        End[] ends = [.. Ends.Select(end => end.End.Named(end.Key))];
        BridgeProblem Between(int i) =>
            new(
                Dynamics.StartingAt(times[i]),
                times[i + 1] - times[i],
                ends[i],
                ends[i + 1],
                Dimension,
                Particles,
                Shape
            )
            {
                Objective = Objective.StartingAt(times[i]),
            };
        return [.. Enumerable.Range(0, Via.Count + 1).Select(i => new Leg(i, times[i], times[i + 1], Between(i)))];
    }
}
