using MLBridge.Evaluation;
using MLBridge.Platform;
using MLBridge.Tables;

namespace MLBridge;

/// <summary>Simulates paths under the trained protocol.</summary>
public sealed partial class Bridge
{
    /// <summary>The numbers of all paths' states, with room for their bytes to be counted in an int.</summary>
    internal const int MostStateNumbers = int.MaxValue / 16;

    private int MostPaths => MostStateNumbers / StateWidth;

    /// <summary>The states of new paths from the initial end, one a row: the position, then any momentum.</summary>
    /// <param name="count">The number of paths.</param>
    /// <param name="time">When to look; by default, at the final end.</param>
    /// <param name="seed">Keys the starts and the noise.</param>
    public double[,] Sample(int count, double? time = null, int seed = 0) =>
        Trajectories(count, [time ?? Problem.Finish], seed)[0];

    /// <summary>The states of paths that start from given rows at the time of the initial end.</summary>
    /// <param name="starts">Positions, which get Maxwellian momenta if there is inertia, or whole states.</param>
    /// <param name="time">When to look; by default, at the final end.</param>
    /// <param name="seed">Keys the noise.</param>
    public double[,] Move(double[,] starts, double? time = null, int seed = 0) =>
        Trajectories(starts, [time ?? Problem.Finish], seed)[0];

    /// <summary>Follows new paths from the initial end, and gives their states at each of some rising times.</summary>
    public double[][,] Trajectories(int count, double[] times, int seed)
    {
        Guard.Between(count, 1, MostPaths, "count");
        RequireOrder(times, Problem.Start, mayFall: false);
        return new LegWalk(Timeline, backward: false).FromInitialEnd(count, times, (ulong)seed);
    }

    /// <summary>Follows paths from given rows at the start, and gives their states at some rising times.</summary>
    public double[][,] Trajectories(double[,] starts, double[] times, int seed)
    {
        RequireOrder(times, Problem.Start, mayFall: false);
        return Follow(starts, Problem.Start, times, count: 1, seed);
    }

    /// <summary>
    /// Follows paths from given rows at any time: forward to where they go, or backward to where they came from.
    /// </summary>
    /// <param name="starts">One state a row. At the initial end, positions will do with inertia too.</param>
    /// <param name="start">The time of the rows.</param>
    /// <param name="times">When to look. They rise from the start, or fall from it.</param>
    /// <param name="count">The number of paths from each row.</param>
    /// <param name="seed">Keys the noise.</param>
    /// <returns>For each time, the states of the paths from the first row, then from the second, and so on.</returns>
    /// <exception cref="InputException">
    /// A time or the count is out of range, or the times fall and training has learnt no reversed process.
    /// </exception>
    public double[][,] Follow(double[,] starts, double start, double[] times, int count = 1, int seed = 0)
    {
        RequireStarts(starts, start);
        bool backward = RequireOrder(times, start, mayFall: true);
        int rows = starts.GetLength(0);
        Guard.Between(count, 1, Math.Max(1, MostPaths / Math.Max(1, rows)), "count");
        double[,] repeated =
            count == 1 ? starts : Matrices.Rows(starts, [.. Enumerable.Range(0, rows * count).Select(i => i / count)]);
        return new LegWalk(Timeline, backward).From(repeated, start, times, (ulong)seed);
    }

    /// <summary>The last state, the work and the heat of each of some new paths. The work counts both jumps.</summary>
    /// <param name="count">The number of paths.</param>
    /// <param name="seed">Keys the starts and the noise.</param>
    /// <exception cref="InputException">The work is not defined, or the bridge has several legs.</exception>
    public NumberTable SampleWork(int count, int seed = 0)
    {
        Guard.Between(count, 1, MostPaths, "count");
        if (Timeline.Legs.Count > 1)
        {
            throw new InputException(
                "the work of single paths is given between two ends only. Evaluate the run instead."
            );
        }

        Driving driving = Driving.Of(Result.Candidate)
            ?? throw new InputException(
                "this bridge has no work, as an end is known only by samples or its particles are centred. "
                    + "Sample without it."
            );
        string[] columns = [.. ColumnNames.State(Problem.Dynamics, Problem.Dimension), .. WorkTable.Columns];
        return NumberTable.Of(columns, WorkTable.Rows(driving, count, Seeds.Derive((ulong)seed, "work")));
    }

    private void RequireStarts(double[,] starts, double start)
    {
        Timeline.RequireWithin(start, "start");
        RequireRows(starts, Problem.Dimension, StateWidth);
        if (starts.GetLength(1) < StateWidth && start > Problem.Start)
        {
            throw new InputException(
                "these starts have no momenta, which are Maxwellian only at the ends. "
                    + "Give whole states, or start at the initial end."
            );
        }
    }

    /// <summary>Checks that times lead away from a start, and tells whether they fall.</summary>
    private bool RequireOrder(double[] times, double start, bool mayFall)
    {
        ArgumentNullException.ThrowIfNull(times);
        Array.ForEach(times, time => Timeline.RequireWithin(time));
        double[] course = [.. times.Prepend(start).Select(time => Math.Clamp(time, Problem.Start, Problem.Finish))];
        bool rises = course.SequenceEqual(course.Order());
        bool falls = mayFall && course.SequenceEqual(course.OrderDescending());
        string expected = mayFall ? "times that rise from the start, or fall from it" : "rising times";
        Guard.Require(times.Length > 0 && (rises || falls), "empty or not rising", "times", expected);
        return !rises;
    }
}
