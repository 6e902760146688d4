using MLBridge.Paths;
using MLBridge.Platform;
using static System.FormattableString;

namespace MLBridge.Exports;

/// <summary>The intervals for which a device holds the rows of a table. The last is cut short at the horizon.</summary>
internal sealed class DeviceClock
{
    private readonly double start;
    private readonly double rate;

    /// <exception cref="InputException">The rate is out of range, or the problem has several legs.</exception>
    public DeviceClock(BridgeProblem problem, double rate)
    {
        this.rate = Guard.Positive(rate, "rate");
        start = problem.Start;
        if (problem.Via.Count > 0)
        {
            throw new InputException("--rate does not work for a run with 'via'. Export a table with --times.");
        }

        double rows = rate * problem.Horizon;
        if (rows > TimeGrid.MostSteps)
        {
            throw new InputException(
                Invariant($"this rate gives {rows:G3} times, and the limit is {TimeGrid.MostSteps}. Give a lower one.")
            );
        }

        int intervals = TimeGrid.StepsOf(problem.Horizon, 1 / rate);
        Ticks = new TimeGrid([.. Enumerable.Range(0, intervals).Select(n => n / rows), 1]);
        Middles = Ticks.Middles;
    }

    /// <summary>The standard times at which a row begins, and then 1.</summary>
    public TimeGrid Ticks { get; }

    /// <summary>The standard time in the middle of each interval.</summary>
    public double[] Middles { get; }

    public int Intervals => Ticks.Steps;

    /// <summary>When an interval begins, on the user's clock.</summary>
    public double Time(int interval) => start + (interval / rate);

    /// <summary>A grid whose steps are also cut at the ticks.</summary>
    public TimeGrid Cutting(TimeGrid grid) => new([.. grid.Times.Union(Ticks.Times).Order()]);

    /// <summary>The interval in which each step of such a grid lies.</summary>
    public int[] IntervalsOf(TimeGrid grid)
    {
        int Interval(double time) => Array.BinarySearch(Ticks.Times, time) is var at && at >= 0 ? at : ~at - 1;
        return Array.ConvertAll(grid.Times[..^1], Interval);
    }
}
