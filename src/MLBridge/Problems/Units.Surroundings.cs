using MLBridge.Compute;

namespace MLBridge.Problems;

/// <summary>What a temperature that changes, and the system's own force, make of a step.</summary>
internal sealed partial record Units
{
    /// <summary>
    /// Over a shorter span the clock's readings would cancel: in double precision, where all paths share the times, and
    /// in single precision.
    /// </summary>
    private const double ShortestSharedSpan = 1e-9;
    private const double ShortestOwnSpan = 1e-3;

    /// <summary>The standard times that steps should end at, since forces may jump between two of them.</summary>
    public double[] SuddenTimes =>
        Dynamics switch
        {
            { Clock: { } clock } => clock.SuddenTimes,
            { RunsBy: { } clock } when Features.HasAny(Features.Fields | Features.Force) => Array.ConvertAll(
                clock.SuddenTimes,
                clock.ReadingAt
            ),
            _ => [],
        };

    /// <summary>These units, for paths under F alone at their own steady temperature.</summary>
    public Units Bare => this with { Dynamics = Dynamics.Bare(), Objective = Objective.Default };

    /// <summary>
    /// The mean of θ over a step, whatever jumps lie in it. If θ follows knobs, its value in the middle.
    /// </summary>
    public Expr MeanWarmth(Expr time, Expr span)
    {
        Expr middle = Warmth(time + (span / 2));
        if (Dynamics.Clock is not { } clock)
        {
            return middle;
        }

        Expr mean =
            Dynamics.Beta * clock.MeanTemperature * (clock.ReadingAt(time + span) - clock.ReadingAt(time)) / span;
        return Expr.Select(Expr.Less(span, mean.IsConstant ? ShortestSharedSpan : ShortestOwnSpan), middle, mean);
    }

    /// <summary>The motion at a time, with the temperature and the system's own force there.</summary>
    public Motion MotionAt(Expr time) => Motion.Surrounded(Warmth(time), position => OwnForce(time, position));

    /// <summary>The motion in a step: at its mean temperature, and with the own force of its start.</summary>
    public Motion MotionDuring(Expr time, Expr span) =>
        Motion.Surrounded(MeanWarmth(time, span), position => OwnForce(time, position));

    /// <summary>The F − f under which paths pay no divergence: the reference's force, less the system's own.</summary>
    public Expr FreeForce(Expr time, Expr position) =>
        Objective.ReferenceForce(this, time, position) - OwnForce(time, position);

    /// <summary>
    /// A force, an energy or a rate that is given as a function of the time. Where these units run by a
    /// <see cref="ThermalClock"/>, it acts for as much longer as that clock is slow.
    /// </summary>
    public Expr OnOwnClock(Expr time, Func<Expr, Expr> given) =>
        Dynamics.RunsBy is { } clock ? given(clock.TimeAt(time)) / clock.PaceAt(time) : given(time);

    /// <summary>
    /// The factor that makes such a function's value in the middle of a span stand for all of it, even if the
    /// temperature jumps there.
    /// </summary>
    public double HoldingFactor(double from, double to) =>
        Dynamics.RunsBy is { } clock
            ? (clock.TimeAt(to) - clock.TimeAt(from)) / (to - from) * clock.PaceAt((from + to) / 2)
            : 1;
}
