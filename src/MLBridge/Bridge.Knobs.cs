using MLBridge.Controls;
using MLBridge.Exports;

namespace MLBridge;

/// <summary>Gives trained knobs, and tables for a device that holds each row until the next.</summary>
public sealed partial class Bridge
{
    /// <summary>
    /// The value of each of the problem's knobs at a time. At both ends it is the value within the protocol: the knobs
    /// jump to it from their <see cref="Knob.From"/>, and from it to their <see cref="Knob.To"/>.
    /// </summary>
    /// <exception cref="InputException">The problem has no knobs, or the time is outside the horizon.</exception>
    public double[] Knobs(double time)
    {
        KnobDrift knobs = TrainedKnobs
            ?? throw new InputException("this bridge has no knobs, as its problem has no 'controls'. Ask for ∇U.");
        Timeline.RequireWithin(time);
        double share = Timeline.Legs[0].Leg.Share(time);
        return [.. knobs.Knobs.Select((_, index) => knobs.InUserUnits(index, knobs.Course.At(index, share)))];
    }

    /// <summary>
    /// A table for a device that holds each row until the next, with the error that holding causes. It has the knobs if
    /// there are any, and otherwise ∇U and U on a grid of positions.
    /// </summary>
    /// <param name="rate">The rows in a unit of time.</param>
    /// <param name="options">The positions of a table of ∇U.</param>
    /// <exception cref="InputException">The rate gives too many rows, or the problem has <c>via</c>.</exception>
    public HeldProtocol Hold(double rate, GridOptions? options = null)
    {
        options ??= new();
        var clock = new DeviceClock(Problem, rate);
        if (options.Times is not null)
        {
            throw new InputException("the rate sets a table's times. Leave out --times.");
        }

        if (TrainedKnobs is not null)
        {
            KnobTable.RequireNoGrid(options);
            return KnobTable.Held(Solution, clock);
        }

        ProtocolGrid grid = GridChoice.For(Timeline, options, clock.Intervals);
        NumberTable table = Tabulate(grid, clock);
        return new HeldProtocol(table, HoldingShift.Of(Solution, clock));
    }

    private KnobDrift? TrainedKnobs => Timeline.Legs[0].Solution.Drift as KnobDrift;
}
