using Microsoft.Extensions.Logging;
using MLBridge.Estimators;
using MLBridge.Text;

namespace MLBridge.Tables;

/// <summary>Finds the times of the rows, and holds them against the bridge's clock.</summary>
internal sealed partial class FurtherRows
{
    /// <summary>The column of the rows' times. The problem's own comes first: another may be a pseudotime.</summary>
    private string? TimeName => IfPresent(layout.Time) ?? IfPresent("t") ?? IfPresent("time");

    private string TimeColumn() =>
        table.Header is null
            ? "1"
            : TimeName
                ?? throw UserText.Error(
                    table.Path,
                    $"it has no column of times. Add one called {UserText.Quote(layout.Time ?? "t")}."
                );

    /// <summary>The times of some rows, which must be in the problem's unit.</summary>
    private double[] TimesOf(int column, int[] rows)
    {
        RowTimes times = RowTimes.Read(table, column, rows);
        Log(StatedUnits.AgainstRun(table, column, times, layout));
        return times.Values;
    }

    private void WarnOfOtherTimes(double start)
    {
        if (IfPresent(layout.Time) is not { } name)
        {
            return;
        }

        int column = finder.One(name);
        int[] rows = RowTimes.RowsWithTimes(table, column, SampleSelection.Of(table, choice, problem.Dimension).Rows);
        int others = TimesOf(column, rows)
            .Count(time => Math.Abs(time - start) > Queries.TimeRounding * problem.Horizon);
        if (others > 0)
        {
            logger.LogWarning(
                "All rows start at t = {Start}, though {Others} of them have another '{Column}'. "
                    + "Choose the rows with --where, and their time with --start.",
                start,
                others,
                name
            );
        }
    }

    /// <param name="rows">Rows that begin with their time.</param>
    /// <param name="places">Where each of them stands in the table.</param>
    private void RequireTimes(double[,] rows, int[] places)
    {
        foreach ((int row, int place) in places.Index())
        {
            if (!Queries.IsWithin(rows[row, 0] - problem.Start, problem.Horizon))
            {
                throw UserText.Error(
                    table.Place(place),
                    $"'time' is {NumberText.Format(rows[row, 0])}. "
                        + $"Give {Queries.TimesAllowed(problem.Start, problem.Horizon)}."
                );
            }
        }
    }
}
