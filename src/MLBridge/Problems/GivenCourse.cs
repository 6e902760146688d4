using MLBridge.Platform;
using static System.FormattableString;

namespace MLBridge.Problems;

/// <summary>
/// A course of the knobs that the user gives. It is linear between rows, and jumps where a time repeats.
/// </summary>
/// <param name="Times">On the user's clock.</param>
/// <param name="Values">A row for each time, and a column for each knob.</param>
internal sealed record GivenCourse(double[] Times, double[,] Values)
{
    public const string Key = "controls.table";

    /// <summary>Each row takes two time steps, and a report halves those up to four times.</summary>
    public const int MostRows = 20_000;

    /// <summary>A table with five digits may miss a time or a limit by this share of its size.</summary>
    private const double Rounding = 1e-4;

    /// <summary>Says where a row is, for messages.</summary>
    public Func<int, string> Place { get; init; } = row => Invariant($"row {row + 1} of the course");

    /// <summary>The times, from exactly 0 to exactly 1.</summary>
    public double[] Shares() => Array.ConvertAll(Times, time => (time - Times[0]) / (Times[^1] - Times[0]));

    /// <exception cref="InputException">
    /// It has another size, leaves the limits, or does not span the horizon.
    /// </exception>
    public void RequireFit(IReadOnlyList<Knob> knobs, double start, double horizon)
    {
        Guard.Require(Times.Length is >= 2 and <= MostRows, Times.Length, Key, $"a table of 2 to {MostRows} rows");
        bool isWhole = Values.GetLength(0) == Times.Length && Values.GetLength(1) == knobs.Count;
        Guard.Require(isWhole, "of another size", Key, "a row for each time and a column for each knob");
        for (int row = 0; row < Times.Length; row++)
        {
            bool isInOrder = double.IsFinite(Times[row]) && Times[row] >= Times[Math.Max(0, row - 1)];
            Require(isInOrder, row, Invariant($"t = {Times[row]} comes before the time above it. Sort the rows."));
            foreach ((int column, Knob knob) in knobs.Index())
            {
                double value = Values[row, column];
                double beyond = Math.Abs(value - Math.Clamp(value, knob.Lowest, knob.Highest));
                Require(
                    beyond <= Rounding * Math.Abs(value),
                    row,
                    Invariant($"the knob '{knob.Name}' is {value}, which is beyond its limits. Widen 'min' and 'max'.")
                );
            }
        }

        foreach ((int row, double wanted) in new[] { (0, start), (Times.Length - 1, start + horizon) })
        {
            Require(
                Math.Abs(Times[row] - wanted) <= Rounding * horizon,
                row,
                Invariant($"t is {Times[row]}, but the course must run from {start} to {start + horizon}. ")
                    + "Add a row, or change 'horizon' or 'start'."
            );
        }
    }

    private void Require(bool holds, int row, string complaint)
    {
        if (!holds)
        {
            throw new InputException($"{Place(row)}: {complaint}", Key);
        }
    }
}
